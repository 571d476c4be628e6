"""What runs a method on RLlib: runners, rounds, the learner, validation and checkpoints."""
