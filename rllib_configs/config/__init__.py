"""The settings of runs and sweeps. Stored checkpoints look for Config here."""

from rllib_configs.config.config import MACHINE_SETTINGS, PRETRAINED, Config, Model, is_pretrained

__all__ = ["MACHINE_SETTINGS", "PRETRAINED", "Config", "Model", "is_pretrained"]
