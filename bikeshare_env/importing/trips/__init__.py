"""Reading trips, cleaning them, and joining them to their stations."""
