# The paper's dual-policy DQN.
format: 2
name: dprl

# As the paper states them.
hidden: [1024, 512]
steps: 3000000
learning_rate: 2.5e-4
buffer_size: 10000
gamma: 0.99
batch_size: 256
epsilon_start: 1.0
epsilon_end: 0.05
epsilon_fraction: 0.5
heuristic_exponent: 1

# Where it is silent. docs/reference/paper.md says what these are worth.
encoding: by_station
tied: true
fill_levels: [0.05, 0.5, 0.95]
scenarios: true
extra_demand: 0
heuristic_fraction: 0.1
learning_rate_decay: 0.95
steps_per_update: 128
steps_per_target_copy: 768
steps_per_round: 5000
mixed_precision: false
