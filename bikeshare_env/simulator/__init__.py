"""The one simulator. docs/reference/rules.md has its rules."""

from bikeshare_env.simulator.simulator import Simulator as Simulator
