# The paper's RL routing with heuristic inventory.
format: 2
name: rrhi
extends: dprl
inventory: forecast
