# What each phase of dprl-plus adds, from random weights and at an equal number of steps.
# Run it with `bikeshare sweep benchmarks/phases.yaml`.
format: 1
instances: [gt1-rush]
steps: 3000000
baselines: [lookahead]
variants:
  TD: {polish_fraction: 0}
  TD and polishing: {rollout_share: 0}
  TD and roll-outs: {}
reference: TD
