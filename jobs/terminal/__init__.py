"""Talking to a terminal: output, signals and exit statuses."""
