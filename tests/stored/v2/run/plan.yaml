version: 2
created: '2026-12-25T16:55:59+00:00'
status: measured
metric: match
objective: 0.666667
baseline_objective: 0.666667
prepends:
  fra-1: 0
  iad-2: 0
  sin-3: 0
actions:
  iad-2: near
  sin-3: last
baseline:
  fra-1: 0
  iad-2: 0
  sin-3: 0
baseline_actions:
  iad-2: near
  sin-3: last
bases:
  fra-1: 0
  iad-2: 0
  sin-3: 0
load:
  fra-1: 0.666667
  iad-2: 0.166667
  sin-3: 0.166667
baseline_load:
  fra-1: 0.666667
  iad-2: 0.166667
  sin-3: 0.166667
site_digest: 95cc800e349baaa5
clients_digest: 4fe33ba4886b3cc0
evidence:
  strategy: adaptive
  seed: 0
  settings_tried: 5
  reason: no measured setting beats the baseline by more than the noise
  gain: 0.0
  noise: 0.0
  margin: 0.0
  measurements: 1
  losers:
    country: []
    asn: []
  heard_share: 1.0
  rtt:
    mean_ms:
      before: 1.0
      after: 1.0
    p90_ms:
      before: 1.0
      after: 1.0
    slower: []
  stopped_by: more would not pay
  bound: 0.666667
  solver:
    name: CP-SAT
    status: optimal
    exact_share: 1.0
    holds_for: the same actions
  communities:
    iad-2:
      near:
      - '64601:10'
    sin-3:
      last:
      - 64601:1:80
  figures_are_for: fra-1=0,iad-2=0+near,sin-3=0+last
