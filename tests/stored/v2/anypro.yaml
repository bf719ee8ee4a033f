asn: 64500
prefixes:
  test: 198.51.100.0/24
  live: 203.0.113.0/24
max_prepend: 3
settle: 0s
clients: clients.csv
pops:
  fra: {}
  iad: {}
  sin: {}
ingresses:
- name: fra-1
  pop: fra
  transit_asn: 64601
- name: iad-2
  pop: iad
  transit_asn: 64601
- name: sin-3
  pop: sin
  transit_asn: 64601
announce:
  command:
  - ./announce
measure:
  command:
  - ./measure
transits:
  64601:
    actions:
      near:
        communities:
        - '64601:10'
        effect: region-only
      last:
        communities:
        - 64601:1:80
        effect: backup
