"""The evaluate job, and how results are shown."""
