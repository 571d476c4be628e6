"""The public surface as lines of text, each a promise that a later release must keep.

It uses only public names, so it runs on the newest release. To pin one, with its checkout on PYTHONPATH:
python tests/project/surface.py > tests/project/surfaces/COMMIT.txt
"""

import inspect
import json
import pkgutil
import tempfile
import warnings
from contextlib import chdir
from functools import reduce
from pathlib import Path

import gymnasium
import typer
from typer.testing import CliRunner

import bikeshare_env
from jobs.cli import app
from rllib_configs.config import Config

CALLABLES = {
    "bikeshare_env": "generate load_instance save_instance baseline evaluate Instance Result Result.means "
    "Decisions Policy.reset Policy.decide State.bikes_to_fill State.bikes_to_reach "
    "import_trips Truck Shift Depot",
    "jobs.policies": "load_policy",
    "bikeshare_env.envs.dual_policy": "DualPolicyEnv DualPolicyEnv.reset DualPolicyEnv.step "
    "DualPolicyEnv.policy_mapping_fn",
    "bikeshare_env.envs.single_policy": "SinglePolicyEnv SinglePolicyEnv.reset SinglePolicyEnv.step "
    "SinglePolicyEnv.action_masks",
}
ATTRIBUTES = {
    "instance": "name timezone start_minute end_minute handling_minutes trucks stations trips km minutes "
    "fingerprint",
    "result": "days lost_demand lost_rentals lost_returns km bikes_moved minutes_empty minutes_full std "
    "interval truck_hours",
    "state": "minute role truck here load stock allowed city.capacity city.km city.minutes "
    "city.truck_capacity city.start city.end city.handling weekend shift_left",
}
# These arrive as **options, so only a call shows that they are taken.
IMPORT_KEYWORDS = (
    "name columns encoding timezone utc date_order duration_unit join_on default_capacity window days "
    "first_day last_day bbox only_stations drop_identical keep_staff keep_rows drop_rows demand_multiplier "
    "seed train_share trucks truck_capacity handling_minutes bikes starting_stocks travel detour speed "
    "stop_minutes all_day fleet depots zones holidays status status_timezone demand"
)
ENV_OPTIONS = {"reward": "own_gain", "km_price": 0.1, "bike_price": 0.1, "parameters": {}, "episode_days": 1}


def signatures():
    yield from (f"bikeshare_env exports {name}" for name in bikeshare_env.__all__)
    yield from (f"Role.{role.name} is {role.value}" for role in bikeshare_env.Role)
    for module, names in CALLABLES.items():
        for name in names.split():
            parameters = inspect.signature(pkgutil.resolve_name(f"{module}:{name}")).parameters.values()
            named = [one for one in parameters if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)]
            named = [one for one in named if one.name != "warn"]  # for our own commands
            needed = ", ".join(one.name for one in named if one.default is one.empty)
            yield f"{module}.{name} needs ({needed})"
            for position, one in enumerate(named):
                if one.kind != one.KEYWORD_ONLY:
                    yield f"{module}.{name} takes {one.name} at position {position}"
                if one.default is not one.empty:
                    yield f"{module}.{name} takes {one.name}={one.default!r}"


def objects():
    town, seen = bikeshare_env.generate("gt1", stations=5, trucks=2, trips_per_day=90), {}

    class Watcher(bikeshare_env.Policy):
        def decide(self, state):
            seen["state"] = state
            return bikeshare_env.Decisions(state.bikes_to_fill(0.5), state.allowed.argmax(axis=1))

    seen |= {"instance": town, "result": bikeshare_env.evaluate(town, Watcher())}
    for owner, names in ATTRIBUTES.items():
        for name in names.split():
            value = reduce(getattr, name.split("."), seen[owner])
            yield f"{owner}.{name} has the shape {getattr(value, 'shape', ())}"
    for name in ("station", "load"):
        yield f"state.trucks[{name!r}] has the shape {seen['state'].trucks[name].shape}"
    yield from keys("result.means()", seen["result"].means())

    single = gymnasium.make("Bikeshare-v0", instance=town, split="test")
    yield f"Bikeshare-v0 observes {single.observation_space} and acts in {single.action_space}"
    yield from keys("Bikeshare-v0 info", single.reset(options={"day": 0})[1])
    for flatten in (False, True):
        dual = pkgutil.resolve_name("bikeshare_env.envs.dual_policy:DualPolicyEnv")(
            {"instance": town, "split": "test", "flatten": flatten}
        )
        for agent in dual.possible_agents:
            space = dual.observation_spaces[agent]
            shapes = space.shape if flatten else {name: part.shape for name, part in space.items()}
            yield f"DualPolicyEnv's {agent} observes {shapes} and acts in {dual.action_spaces[agent]}"
    for name in ("stops", "nearby"):
        listed = gymnasium.make("Bikeshare-v0", instance=town, observation=name, **ENV_OPTIONS)
        shape = listed.observation_space.shape
        yield f"Bikeshare-v0 with {name} and {sorted(ENV_OPTIONS)} observes {shape}, in {listed.action_space}"
    yield from keys("DualPolicyEnv infos", dual.reset(options={"day": 0})[1])


def flags(command=None, name="bikeshare"):
    command = command or typer.main.get_command(app)
    yield f"{name} exists"
    arguments = [one for one in command.params if one.param_type_name == "argument"]
    yield from (f"{name} takes an argument at position {position}" for position in range(len(arguments)))
    for one in command.params:
        for flag in [] if one in arguments else [*one.opts, *one.secondary_opts]:
            yield f"{name} {flag} takes {'no' if one.is_flag else 'a'} value"
            if one.multiple:
                yield f"{name} {flag} repeats"
        if not one.required:
            label = f"argument {arguments.index(one)}" if one in arguments else one.opts[0]
            yield f"{name} runs without {label}"
    for word, inner in getattr(command, "commands", {}).items():
        yield from flags(inner, f"{name} {word}")


def settings():
    yield from (f"--set takes {name}" for name in Config.model_fields)
    package = Path(pkgutil.resolve_name("rllib_configs").__file__).parent
    for kind in ("presets", "sweeps"):
        yield from (f"the {kind} include {file.stem}" for file in (package / kind).glob("*.yaml"))


def outputs():
    """The keys that commands print and store, for a made-up city."""

    def run(line):
        ran = CliRunner().invoke(app, line.split(), catch_exceptions=False)
        assert ran.exit_code == 0, ran.output
        return json.loads(ran.stdout)

    rides = [
        f"2024-05-{day} 08:00,2024-05-{day} 08:10,{ends}" for day in (13, 14, 15) for ends in ("1,2", "2,9")
    ]
    status = [{"station_id": name, "num_bikes_available": 4, "num_docks_available": 26} for name in "12"]
    polls = [
        f"2024-05-{day} {minute // 60:02}:{minute % 60:02},{name},{minute // 200},{30 - minute // 200}"
        for day in (13, 14, 15)
        for minute in range(0, 1440, 10)
        for name in "12"
    ]
    files = {
        "trips.csv": "\n".join(["start_time,end_time,start_station_id,end_station_id", *rides]),
        "stations.csv": "id,name,lat,lon,capacity\n1,Mill,50,8,30\n2,Quay,50.01,8,30",
        "trucks.csv": "truck,station_id,load,state,minutes_left\nvan,1,5,arrived,0",
        "status.json": json.dumps({"data": {"stations": status}}),
        "log.csv": "\n".join(["time,station_id,bikes_available,docks_available", *polls]),
        "fleet.csv": "truck,capacity,days,shift,break,depot\nvan,20,all,06:00-14:00,10:00-10:30,yard",
        "depots.csv": "depot_id,lat,lon\nyard,50,8.01",
    }
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for name, text in files.items():
            Path(name).write_text(text)
        yield from keys("import --json", run("import trips.csv --stations stations.csv --out city --json"))
        yield from keys("instance.json", json.loads(Path("city/instance.json").read_text()))
        for options in ("--policy greedy --trace trace.csv", "--policy dr60"):
            yield from keys("evaluate --json", run(f"evaluate --instance city {options} --json"))
        yield f"a trace begins {Path('trace.csv').read_text().splitlines()[0]}"
        options = "--policy greedy --status status.json --trucks trucks.csv --at 08:00 --json"
        yield from keys("dispatch --json", run(f"dispatch --instance city {options}"))

        options = "--all-day --fleet fleet.csv --depots depots.csv --status log.csv --out days --json"
        yield from keys("import --status --json", run(f"import trips.csv --stations stations.csv {options}"))
        yield from keys("a whole day's instance.json", json.loads(Path("days/instance.json").read_text()))
        yield from keys("backtest --json", run("backtest --instance days --json"))
        with warnings.catch_warnings(action="ignore"):
            bikeshare_env.import_trips("trips.csv", "stations.csv", **dict.fromkeys(IMPORT_KEYWORDS.split()))
        yield from (f"import_trips takes {name}" for name in IMPORT_KEYWORDS.split())


def keys(source, value, path=""):
    """Every key of some JSON, at any depth."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{source} has {path}.{key}"
            yield from keys(source, inner, f"{path}.{key}")
    elif isinstance(value, list):
        for inner in value:
            yield from keys(source, inner, f"{path}[]")


def surface():
    return {line for part in (signatures, objects, flags, settings, outputs) for line in part()}


if __name__ == "__main__":
    print("\n".join(sorted(surface())))
