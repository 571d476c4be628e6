"""The settings of runs and sweeps."""
