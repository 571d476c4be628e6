"""The exported policy: safetensors weights and a JSON description. It loads without Ray or pickle."""

import hashlib
import json
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import safetensors.numpy
from pydantic import BaseModel, ConfigDict, ValidationError
from safetensors import SafetensorError

from bikeshare_env.errors import InputError
from bikeshare_env.forecast.demand import Forecast, forecast_of, seen_with
from bikeshare_env.forecast.flows import Flows
from bikeshare_env.forecast.stop_value import Parameters
from bikeshare_env.instance import Instance
from bikeshare_env.instance.city import City
from bikeshare_env.policies.daily import Maker, steered_by
from bikeshare_env.policies.tuning import tuned_parameters
from bikeshare_env.simulator.policy import Policy
from bikeshare_env.support.code import code_in, require_trust
from bikeshare_env.support.files import new_folder
from rllib_configs.config.loading import with_code
from rllib_configs.config.model import Model, is_pretrained
from rllib_configs.migrations.settings import model_of_format_4
from rllib_configs.migrations.weights import arrays_of_format_4
from rllib_configs.networks.editing import Columns, moved, with_inputs
from rllib_configs.networks.interface import ROLE_NAMES, Weights, flattened, nested
from rllib_configs.policy.agent import Agent
from rllib_configs.policy.exploration import Exploration
from rllib_configs.policy.observing import observer_of, shapes_of

FORMAT = 5
_PRETRAINED_FOLDER = Path(__file__).parents[1] / "pretrained"
_DESCRIPTION, _WEIGHTS = "policy.json", "weights.safetensors"
_MAX_DESCRIPTION_BYTES = 2**20


class Home(BaseModel):
    """The instance that a policy was trained on."""

    name: str
    fingerprint: str
    layout: str  # a digest of what a flat network's inputs and outputs mean
    stations: int
    trucks: int

    @classmethod
    def of(cls, instance: Instance) -> "Home":
        city = instance.city
        meaning = [
            list(instance.station_ids),
            city.capacity.tolist(),
            city.truck_capacity.tolist(),
            city.start,
            city.end,
            *(depot.depot_id for depot in instance.depots),
        ]
        digest = hashlib.sha256(json.dumps(meaning).encode())
        digest.update(
            np.round(instance.stations[["lat", "lon"]].to_numpy(float) * 1e3).astype("<i8").tobytes()
        )
        return cls(
            name=instance.name,
            fingerprint=instance.fingerprint,
            layout=digest.hexdigest()[:16],
            stations=len(city.capacity),
            trucks=len(city.truck_capacity),
        )


class _Description(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    format: int
    model: Model
    dials: dict[str, float] | None  # the format's name for lookahead's parameters
    trained_on: Home
    weights_sha256: str


@dataclass(frozen=True)
class ExportedPolicy:
    """One that was trained on many cities has no `parameters`, and takes those of each city's `lookahead`."""

    model: Model
    parameters: Parameters | None
    trained_on: Home
    weights: Weights

    @property
    def weights_sha256(self) -> str:
        return hashlib.sha256(safetensors.numpy.save(flattened(self.weights))).hexdigest()

    def save(self, folder: Path) -> None:
        content = safetensors.numpy.save(flattened(self.weights))
        description = _Description(
            format=FORMAT,
            model=self.model,
            dials=None if self.parameters is None else self.parameters._asdict(),
            trained_on=self.trained_on,
            weights_sha256=self.weights_sha256,
        )
        with new_folder(folder) as draft:
            (draft / _WEIGHTS).write_bytes(content)
            text = json.dumps(description.model_dump(), indent=2, default=str)
            (draft / _DESCRIPTION).write_text(text + "\n", encoding="utf-8")
            for code in code_in(self.model):
                code.keep(draft)

    @classmethod
    def load(cls, folder: Path, trust_code: bool = False) -> "ExportedPolicy":
        """From a run's folder, or from the `policy` folder in it."""
        if not (folder / _DESCRIPTION).exists():
            if not (folder / "policy").exists():
                raise InputError(
                    f"{folder} holds no trained policy. If its run was cut short, finish it with --resume."
                )
            folder = folder / "policy"
        try:
            description = _read_description(folder / _DESCRIPTION)
            require_trust(code_in(description.model), folder, trust_code)
            content = (folder / _WEIGHTS).read_bytes()
            if hashlib.sha256(content).hexdigest() != description.weights_sha256:
                raise ValueError(f"{_WEIGHTS} does not match its checksum")
            weights = nested(safetensors.numpy.load(content))
            if description.format < FORMAT:
                weights = {role: arrays_of_format_4(arrays) for role, arrays in weights.items()}
            parameters = None if description.dials is None else Parameters(**description.dials)
            return cls(description.model, parameters, description.trained_on, weights)
        except InputError:
            raise
        except ValidationError as error:
            first = error.errors()[0]
            cause = f"{_DESCRIPTION}: {'.'.join(map(str, first['loc']))}: {first['msg']}"
        except (OSError, ValueError, KeyError, TypeError, RecursionError, SafetensorError) as error:
            cause = str(error)
        raise InputError(f"The policy in {folder} is damaged ({cause}). Copy it again, or train it again.")

    @classmethod
    def named(cls, source: str | Path, streets: bool = False, trust_code: bool = False) -> "ExportedPolicy":
        """From a folder, or the one that is shipped. Only with `streets` does that see rules 20 to 28."""
        if not is_pretrained(source):
            return cls.load(Path(source), trust_code)
        # In the generated cities that it learned on, the two forecasts are the same.
        shipped = cls.load(_PRETRAINED_FOLDER)
        model = shipped.model.model_copy(update={"forecast": "recent", "sees_streets": streets or None})
        return replace(shipped, model=model, weights=shipped.weights_for(model))

    def weights_for(self, model: Model, city: City | None = None) -> Weights:
        """To start `model` from. A built-in network may gain features or lose some. A user's need `city`."""
        old = self.model
        if old.extra_features or not model.lists_stops or model.network not in ("shared", "mlp"):
            return self.weights
        if model.network == "shared":
            extra = shapes_of(model, city)[0].per_item - len(model.stop_columns) if city else 0
            columns = _columns(old, 0), _columns(model, extra)
            return {role: with_inputs(arrays, *columns) for role, arrays in self.weights.items()}
        first, rows = "body.0.weight", (_whole_row(old), _whole_row(model))
        return {role: arrays | {first: moved(arrays[first], *rows)} for role, arrays in self.weights.items()}

    def require_fit(self, instance: Instance) -> None:
        home = self.trained_on
        if self.model.observation == "flat" and home.layout != Home.of(instance).layout:
            raise InputError(
                f"This policy is for another city: it was trained on '{home.name}' "
                f"({home.stations} stations, {home.trucks} trucks), "
                f"and the stations, trucks or window of '{instance.name}' differ. "
                "Train one on this instance, or use dprl-plus, which fits any city."
            )

    def settled_in(self, instance: Instance) -> "ExportedPolicy":
        """With parameters, the instance's if it has none of its own."""
        if self.parameters is not None:
            return self
        instance = seen_with(instance, self.model.forecast)
        return replace(self, parameters=tuned_parameters(instance, self.model.prices))

    def priced(self, km_price: float, bike_price: float) -> "ExportedPolicy":
        prices = {"km_price": km_price, "bike_price": bike_price}
        return replace(self, model=self.model.model_copy(update=prices))

    def agent(self, instance: Instance, epsilon: float = 0.0, seed: int = 0) -> Policy:
        """The policy at work in an instance."""
        return steered_by(*self.maker(instance, epsilon, seed))

    def maker(self, instance: Instance, epsilon: float = 0.0, seed: int = 0) -> tuple[Forecast, Maker]:
        """The instance's forecast, of the kind that the policy learned with, and what makes a day's agent."""
        self.require_fit(instance)
        forecast, settled = forecast_of(instance), self.settled_in(instance)
        exploration = Exploration(epsilon, rng=np.random.default_rng(seed))

        def make(flows: Flows, city: City = instance.city, price: float = self.model.bike_price) -> Agent:
            agent = settled.with_bike_price(price, city, flows)
            agent.exploration = exploration
            return agent

        return forecast.mean if self.model.forecast == "mean" else forecast, make

    def with_bike_price(self, price: float, city: City, flows: Flows) -> Agent:
        """With no more training: the shortlist goes by the new price, and the rise comes off each Q."""
        agent = self.priced(self.model.km_price, price).agent_in(city, flows)
        agent.surcharge = price - self.model.bike_price
        return agent

    def agent_in(self, city: City, flows: Flows) -> Agent:
        """For a city that the policy is known to fit, and is settled in."""
        assert self.parameters is not None
        agent = Agent.untrained(self.model, city, observer_of(self.model, city, flows, self.parameters))
        try:
            agent.set_weights(self.weights)
        except (KeyError, RuntimeError):
            roles = " and ".join(ROLE_NAMES[role] for role in agent.networks)
            raise InputError(f"The policy is damaged: its weights do not fit its {roles} networks.") from None
        return agent


def _columns(model: Model, extra: int) -> Columns:
    return model.shared_columns, [*model.stop_columns, *(f"extra {index}" for index in range(extra))]


def _whole_row(model: Model) -> list[str]:
    stops = [f"{name} {stop}" for stop in range(model.shortlist) for name in model.stop_columns]
    return model.shared_columns + stops


def _read_description(file: Path) -> _Description:
    if file.stat().st_size > _MAX_DESCRIPTION_BYTES:
        raise ValueError(f"{file.name} is larger than 1 MiB")
    fields = json.loads(file.read_bytes())
    version = fields.get("format") if isinstance(fields, dict) else None
    if version not in range(1, FORMAT + 1):
        raise InputError(f"{file} has format {version}, and this release reads formats 1 to {FORMAT}.")
    model = fields["model"] if version == FORMAT else model_of_format_4(fields["model"])
    return _Description.model_validate(fields | {"model": with_code(dict(model), file.parent)})
