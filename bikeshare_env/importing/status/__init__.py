"""Logs of station status, from tables and from GBFS snapshots."""
