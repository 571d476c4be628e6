"""The main job: training one policy."""
