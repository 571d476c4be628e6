"""The policy that a run starts from, and the settings that follow from it."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from bikeshare_env.cities.mix import Mix
from bikeshare_env.errors import InputError
from bikeshare_env.support.code import Code, code_in, require_trust
from jobs.policies import refuse_hindsight
from rllib_configs.config.config import Config
from rllib_configs.config.loading import Asked
from rllib_configs.config.model import PRETRAINED, SHAPE_SETTINGS, Model, is_pretrained
from rllib_configs.config.reading import unread

if TYPE_CHECKING:
    from rllib_configs.policy.exported import ExportedPolicy


def settled(asked: Asked, mix: Mix, trust_code: bool, default_start: bool = False) -> Asked:
    """A run takes the features and the network of its start, where the user chose none.

    With `default_start`, one that names no start and could start from `pretrained` does. Generated cities
    alone made that.
    """
    start = asked.settings.get("start_from")
    if isinstance(start, str) and not (asked.is_stored or is_pretrained(start)) and Path(start).is_dir():
        model = _named(start).model
        if model.lists_stops == (asked.settings.get("observation", "flat") != "flat"):
            taken = {key: getattr(model, key) for key in {*SHAPE_SETTINGS, "observation", "extra_features"}}
            taken = {key: value for key, value in taken.items() if key not in asked.given}
            require_trust(
                set(code_in(taken.items())) - set(code_in(asked.settings.items())), start, trust_code
            )
            asked = asked.under(taken, given=False)
    require_trust(asked.stored_code, asked.origin, trust_code)
    if default_start and "start_from" not in asked.settings and mix.instances and is_pretrained(PRETRAINED):
        config = asked.unchecked()
        if config.is_nearby and not _first_difference(config, _named(PRETRAINED).model):
            return replace(asked, settings=asked.settings | {"start_from": PRETRAINED})
    return asked


def start_of(config: Config, mix: Mix) -> "ExportedPolicy | None":
    if config.start_from is None:
        return None
    start = _named(config.start_from)
    start.require_fit(mix.first)
    if key := _first_difference(config, start.model):
        raise InputError(
            f"Cannot start from {config.start_from}: it has {key}={getattr(start.model, key)}, "
            f"not {getattr(config, key)}."
        )
    if code_in(config):
        from rllib_configs.trial import try_weights

        try_weights(config.fitted_to(mix), mix.first.city, start)
    return start


def _named(source: str) -> "ExportedPolicy":
    """Only its weights and settings are used, so its code needs no trust."""
    from rllib_configs.policy.exported import ExportedPolicy  # torch takes seconds to import

    refuse_hindsight(source)
    return ExportedPolicy.named(source, streets=True, trust_code=True)


def _first_difference(config: Config, model: Model) -> str | None:
    """Of the settings in which a run must agree with the policy that it starts from.

    Code may have been edited since, so it goes by its name.
    """

    def value(settings: Model, key: str) -> object:
        return found.name if isinstance(found := getattr(settings, key), Code) else found

    keys = ["observation"] * (config.lists_stops != model.lists_stops) + [
        "inventory",
        "routing",
        *SHAPE_SETTINGS,
    ]
    if model.extra_features or config.network != "shared":
        keys.append("extra_features")
    if model.extra_features or isinstance(config.network, Code):
        keys.append("observation")
    idle = unread(config)
    return next((key for key in keys if key not in idle and value(config, key) != value(model, key)), None)
