"""Updating the networks. Stored checkpoints look for these classes here."""

from rllib_configs.learner.learner import QLearner, QModule

__all__ = ["QLearner", "QModule"]
