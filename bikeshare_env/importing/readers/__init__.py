"""Readers of the files that operators publish and that people type."""
