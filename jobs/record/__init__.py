"""Keeping a log of a live GBFS feed."""
