"""A learned policy: its networks, how it acts, and how it is stored. It needs no Ray."""
