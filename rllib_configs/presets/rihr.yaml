# The paper's RL inventory with heuristic routing.
format: 2
name: rihr
extends: dprl
routing: greedy
