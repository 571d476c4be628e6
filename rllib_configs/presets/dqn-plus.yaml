# The paper's two DQNs, choosing among shortlisted stops. dprl-plus begins so from random weights.
format: 2
name: dqn-plus
steps: null
minutes: 3
validations: 6

observation: lean
shortlist: 12
fill_levels: null
allow_wait: true
forecast: recent
network: shared
hidden: [48, 48]

extra_demand: 0.15
parameter_spread: 0.7
reward: own_gain
next_decision: same_truck
gamma: 0.86
gamma_minutes: 5

epsilon_start: 0.5
epsilon_end: 0.1
heuristic_exponent: 0
heuristic_fraction: 1

double_q: true
loss: relative
learning_rate: 4.0e-3
learning_rate_decay: 0.97
batch_size: 128
buffer_size: 50000
steps_per_update: 128
steps_per_target_copy: 12000
steps_per_round: 12000
