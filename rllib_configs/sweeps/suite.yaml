# The benchmark: every method and baseline on six fixed instances. docs/reference/suite.md has the protocol.
format: 1
instances: [suite1-gt1, suite1-gt2, suite1-rush, suite1-shifts, suite1-streets, suite1-large]
steps: 200000
minutes: 0.2
set: {validations: 4}
baselines: [static, greedy, dr60, dr30, lookahead, pretrained, hindsight]
grid:
  preset: [dprl, rllib-ppo, dqn-plus, dprl-plus]
reference: lookahead
skip_unplayable: true
