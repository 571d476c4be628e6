"""A rebalancing problem, and the folder in which it is stored."""

from bikeshare_env.instance.instance import Instance as Instance
