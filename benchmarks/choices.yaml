# Each of our choices in dprl changed in turn. Run it with `bikeshare sweep benchmarks/choices.yaml`.
format: 1
preset: dprl
steps: 300000
variants:
  dprl: {}
  free weights: {tied: false, hidden: [256, 128]}
  free weights, plain encoding: {tied: false, hidden: [256, 128], encoding: plain}
  a tenth of the pace: {learning_rate: 2.5e-5}
  copy every 2 updates: {steps_per_target_copy: 256}
  copy every 50 updates: {steps_per_target_copy: 6400}
  steady rate: {learning_rate_decay: 0}
  recorded days: {scenarios: false}
  u(n) throughout: {heuristic_fraction: 1}
  no discount: {gamma: 1}
reference: dprl
