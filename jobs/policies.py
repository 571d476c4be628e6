"""A policy from what the user typed: a baseline's name, `pretrained`, a run's folder, or FILE.py:NAME."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bikeshare_env.errors import InputError, suggest
from bikeshare_env.forecast.demand import Forecast, forecast_of
from bikeshare_env.instance import Instance
from bikeshare_env.policies.baselines import BASELINES, baseline, require_playable
from bikeshare_env.policies.daily import Maker, steered_by
from bikeshare_env.policies.effort import lookahead_at_equal_effort, remembered_price
from bikeshare_env.policies.hindsight import HINDSIGHT, REFUSAL, Hindsight
from bikeshare_env.policies.own import make_policy
from bikeshare_env.policies.planned import DEFAULT_SECONDS
from bikeshare_env.policies.search import model_for, searching
from bikeshare_env.policies.tryout import try_out
from bikeshare_env.policies.tuning import lookahead_maker
from bikeshare_env.simulator.cost import Prices
from bikeshare_env.simulator.policy import Policy
from bikeshare_env.support.code import Code, is_code
from rllib_configs.config.model import PRETRAINED, is_pretrained

if TYPE_CHECKING:
    from rllib_configs.policy.exported import ExportedPolicy


def load_policy(
    source: str | Path | Code,
    instance: Instance,
    *,
    epsilon: float = 0.0,
    km_price: float = 0.0,
    bike_price: float = 0.0,
    mip_seconds: float = DEFAULT_SECONDS,
    equal_effort: bool = False,
    search: int = 0,
    trust_code: bool = False,
) -> Policy:
    """A baseline, a trained policy or the user's own, ready to act in `instance`.

    `epsilon` is a trained policy's chance of a random move. The prices are for `lookahead` and
    `pretrained`; a run's policy keeps those that it learned with. `mip_seconds` limits dr30 and dr60.
    With `equal_effort`, `lookahead` or a trained policy gets the price on bikes that holds it to the
    operator's number on the training days. With `search`, those two kinds try each drive in so many futures.
    A run that has code of its own loads only with `trust_code`.
    """
    if search and can_search(source):
        policy = load_policy(
            source,
            instance,
            epsilon=epsilon,
            km_price=km_price,
            bike_price=bike_price,
            equal_effort=equal_effort,
            trust_code=trust_code,
        )
        return searching(policy, instance, search, km_price)
    check_options(epsilon, km_price, mip_seconds, bike_price, equal_effort)
    if code := code_of(source):
        return make_policy(code.load(), instance)
    if source == HINDSIGHT:
        policy = baseline("lookahead", instance, km_price=km_price, bike_price=bike_price)
        return Hindsight(policy, model_for(policy, instance, km_price))
    if equal_effort and source == "lookahead":
        return lookahead_at_equal_effort(instance, km_price)
    if source in BASELINES:
        return baseline(
            str(source), instance, km_price=km_price, bike_price=bike_price, mip_seconds=mip_seconds
        )
    exported = _exported(str(source), instance, km_price, bike_price, trust_code)
    if not equal_effort:
        return exported.agent(instance, epsilon)
    exported.require_fit(instance)
    settled = exported.settled_in(instance)

    def priced(price: float, epsilon: float = 0.0) -> Policy:
        forecast, make = settled.maker(instance, epsilon)
        return steered_by(forecast, partial(make, price=price))

    identity = settled.model, settled.parameters, settled.weights_sha256
    return priced(remembered_price(instance, identity, priced, settled.model.bike_price), epsilon)


def policy_maker(
    source: str | Path,
    instance: Instance,
    km_price: float = 0.0,
    bike_price: float = 0.0,
    trust_code: bool = False,
) -> tuple[Forecast, Maker]:
    """The forecast that a policy steers by, and what makes the policy for any day's flows."""
    check_options(0.0, km_price, DEFAULT_SECONDS, bike_price)
    refuse_hindsight(source)
    if source == "lookahead":
        return forecast_of(instance), lookahead_maker(instance, Prices(km_price, bike_price))
    if not can_search(source):
        policy = load_policy(source, instance)
        return forecast_of(instance), lambda flows, city=None: policy
    return _exported(source, instance, km_price, bike_price, trust_code).maker(instance)


def can_search(source: str | Path | Code) -> bool:
    return source == "lookahead" or not (source in (*BASELINES, HINDSIGHT) or code_of(source))


def code_of(source: str | Path | Code) -> Code | None:
    """A folder of the same name comes first."""
    if isinstance(source, Code):
        return source
    return Code(str(source)) if is_code(source) and not Path(source).is_dir() else None


def is_named(source: str) -> bool:
    """Whether it is a policy that every installation has, and not a folder."""
    return source in (*BASELINES, HINDSIGHT) or is_pretrained(source)


def require_policy(source: str) -> None:
    if not (is_named(source) or Path(source).is_dir() or code_of(source)):
        raise InputError(
            f"No policy '{source}': it is neither a run's folder nor a baseline, nor FILE.py:NAME. "
            + suggest(source, (*BASELINES, PRETRAINED, HINDSIGHT))
        )


def refuse_hindsight(*sources: object) -> None:
    if HINDSIGHT in sources:
        raise InputError(REFUSAL)


def why_unplayable(source: str, instance: Instance, trust_code: bool = False) -> str | None:
    """The cause, if it is a sound policy that cannot play this instance."""
    require_policy(source)
    check = partial(require_playable, source)
    if source not in BASELINES:
        if is_named(source) or code_of(source):
            return None
        from rllib_configs.policy.exported import ExportedPolicy  # torch takes seconds to import

        check = partial(ExportedPolicy.load(Path(source), trust_code).require_fit)
    try:
        check(instance)
    except InputError as error:
        return str(error)
    return None


def load_policies(sources: Mapping[str, str], instance: Instance, **options: Any) -> dict[str, Policy]:
    """By the names that `sources` gives them. Folders load first, so a mistake shows before a slow solve."""
    loaded = {
        name: load_policy(sources[name], instance, **options)
        for name in sorted(sources, key=lambda name: is_named(sources[name]))
    }
    return {name: loaded[name] for name in sources}


def _exported(
    source: str | Path, instance: Instance, km_price: float, bike_price: float, trust_code: bool
) -> "ExportedPolicy":
    require_policy(str(source))
    from rllib_configs.policy.caution import pretrained_for  # torch takes seconds to import
    from rllib_configs.policy.exported import ExportedPolicy

    if not is_pretrained(source):
        return ExportedPolicy.load(Path(source), trust_code)
    exported = pretrained_for(instance, prices := Prices(km_price, bike_price))
    try_out(PRETRAINED, exported.weights_sha256, partial(exported.agent, instance), instance, prices)
    return exported


def check_options(
    epsilon: float, km_price: float, mip_seconds: float, bike_price: float = 0.0, equal_effort: bool = False
) -> None:
    if equal_effort and bike_price:
        raise InputError("Equal effort chooses the price of a bike. Leave out --bike-price.")
    if not 0 <= epsilon <= 1:
        raise InputError(f"Epsilon is a chance from 0 to 1, not {epsilon}.")
    for unit, price in (("km", km_price), ("bike", bike_price)):
        if not 0 <= price < float("inf"):
            raise InputError(f"The price of a {unit} is zero or more, not {price}.")
    if not 0 < mip_seconds < float("inf"):
        raise InputError(f"The MIP's time limit is more than 0 seconds, not {mip_seconds}.")
