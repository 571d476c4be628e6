# Ours: a policy gradient on shortlisted stops. docs/methods.md explains each part.
format: 2
name: dprl-plus
extends: dqn-plus
algorithm: policy-gradient
polish_fraction: 0.85
