"""The one simulator. docs/model.md has its rules."""

from bikeshare_env.simulator.simulator import Simulator as Simulator
