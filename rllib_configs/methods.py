"""From a run's settings to the RLlib algorithm of its method."""

from bikeshare_env.cities.mix import Mix
from bikeshare_env.forecast.stop_value import Parameters
from bikeshare_env.instance import Instance
from rllib_configs.config.config import Config
from rllib_configs.runtime.algorithm import BikeshareConfig
from rllib_configs.runtime.resources import Resources
from rllib_configs.runtime.trainer import Trainer
from rllib_configs.stock.algorithms import stock_config


def build_trainer(
    config: Config, cities: Mix | Instance, parameters: list[Parameters], resources: Resources
) -> Trainer:
    """`parameters` are `lookahead`'s, for each instance."""
    configured = stock_config if config.is_stock else BikeshareConfig.of
    return configured(config.fitted_to(cities), Mix.of(cities), parameters, resources).build_algo()
