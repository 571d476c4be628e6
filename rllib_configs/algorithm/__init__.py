"""The RLlib algorithm. Stored checkpoints look for its classes here."""

from rllib_configs.algorithm.algorithm import RESULTS, BikeshareConfig, BikeshareDQN

__all__ = ["RESULTS", "BikeshareConfig", "BikeshareDQN"]
