"""A run on disk: its plan, folder, metrics and checkpoints."""
