"""Playing days for the learner. Stored checkpoints look for the runner here."""

from rllib_configs.runner.runner import DayRunner as DayRunner
