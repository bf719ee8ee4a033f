version: 2
prepends:
  fra-1: 0
  iad-2: 0
  sin-3: 0
actions:
  iad-2: near
  sin-3: last
baseline:
  fra-1: 0
  iad-2: 1
  sin-3: 0
baseline_actions:
  sin-3: last
site_digest: 95cc800e349baaa5
evidence:
  undo: true
  checksum: 4a18b82e60a2cd8e
  family: 4
  communities:
    iad-2:
      near:
      - '64601:10'
    sin-3:
      last:
      - 64601:1:80
