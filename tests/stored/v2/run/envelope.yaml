format_version: 2
prefixes:
- 198.51.100.0/24
routers: {}
counts:
  fra-1:
    min: 0
    max: 3
    withdraw: false
  iad-2:
    min: 0
    max: 3
    withdraw: false
  sin-3:
    min: 0
    max: 3
    withdraw: false
actions:  # Format 2: upgrade an anypro that refuses this key.
  iad-2:
    near:
    - '64601:10'
    last:
    - 64601:1:80
  sin-3:
    last:
    - 64601:1:80
    near:
    - '64601:10'
  fra-1:
    near:
    - '64601:10'
    last:
    - 64601:1:80
budget: 6
duration: 12m
