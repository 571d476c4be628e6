"""Where instances come from: generated, imported from an operator's files, or found by name."""
