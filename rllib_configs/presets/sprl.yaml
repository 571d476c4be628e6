# The paper's single policy: one DQN chooses the fill level and the next station on arrival.
format: 2
name: sprl
extends: dprl
routing: on_arrival
