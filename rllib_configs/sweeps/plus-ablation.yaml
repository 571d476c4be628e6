# Each part of dprl-plus off in turn.
format: 1
instances: [gt1-rush]
steps: 3000000
baselines: [lookahead]
variants:
  dprl-plus: {}
  observation stops: {observation: stops}
  no polish: {polish_fraction: 0}
  no polish, flat network: {polish_fraction: 0, network: mlp}
  reward is lost demand: {reward: lost_demand}
  3 fill levels: {fill_levels: [0.1, 0.5, 0.9]}
  no wait: {allow_wait: false}
  blind to today: {read_today: false}
  no scenarios: {scenarios: false}
  discount by step: {gamma: 0.99, gamma_minutes: null}
  no double Q: {double_q: false}
  squared loss: {loss: squared}
reference: dprl-plus
