# Each part of dprl-plus off in turn, from random weights.
format: 1
instances: [gt1-rush]
steps: 3000000
baselines: [lookahead]
variants:
  dprl-plus: {}
  no policy gradient: {polish_fraction: 0}
  plain gradient: {natural_gradient: false}
  no running factors: {fisher_decay: 0}
  2 paired plays: {paired_plays: 2}
  no shaping: {shaping: false}
  credit for ever: {credit_minutes: .inf}
  credit everywhere: {credit_radius: .inf}
  little exploration: {exploration_start: [0.1, 0.1], exploration_floor: 0.02}
  observation stops: {observation: stops}
  flat network: {network: mlp}
  3 fill levels: {fill_levels: [0.1, 0.5, 0.9]}
  no wait: {allow_wait: false}
  blind to today: {read_today: false}
  no scenarios: {scenarios: false}
reference: dprl-plus
