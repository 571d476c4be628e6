"""The compare job: runs, sweeps and policies from anywhere, side by side on the same test days."""

import re
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from bikeshare_env.cities.catalog import load_instance
from bikeshare_env.cities.suite import SUITE
from bikeshare_env.errors import InputError, suggest
from bikeshare_env.evaluation import evaluate
from bikeshare_env.instance import Instance
from bikeshare_env.instance.logged import tested_on_logged_days
from bikeshare_env.policies.baselines import require_playable
from bikeshare_env.support.files import new_folder, require_unused
from jobs.comparison.comparison import Comparison
from jobs.comparison.entry import Entry, stored_entries
from jobs.comparison.files import write_comparison
from jobs.comparison.pooling import rows_of
from jobs.comparison.rows import Row
from jobs.comparison.tracked import fetch, log_comparison
from jobs.evaluation.results import result_json
from jobs.policies import is_named, load_policy, require_policy, why_unplayable
from jobs.runs.folder import RunFolder
from jobs.sweeps.record import SweepFolder
from jobs.sweeps.summary import sweep_entries
from jobs.terminal.console import messages, warn


@dataclass(frozen=True)
class _Source:
    """What it has `stored`, and the POLICY that can play other instances. A sweep has none."""

    text: str
    stored: list[Entry] = field(default_factory=list)
    policy: str | None = None
    reference: str | None = None


def compare(
    *sources: str | Path,
    instances: Sequence[str | Path | Instance] = (),
    reference: str | None = None,
    out: str | Path | None = None,
    mlflow: bool = False,
    trust_code: bool = False,
) -> Comparison:
    """Each source is a POLICY, a sweep's folder or an MLflow run's id.

    A stored test of an instance is taken as it is, and any other is played. Without `instances`, they are
    those of the stored tests. `out` is a new folder for the files, and `mlflow` logs them as a run.
    """
    if not sources:
        raise InputError("Name something to compare: a policy, a sweep's folder or an MLflow run's id.")
    if out is not None:
        require_unused(Path(out))
    with tempfile.TemporaryDirectory() as scratch:
        found = [_read(text, Path(scratch)) for text in dict.fromkeys(map(str, sources))]
        if instances:
            entries = _on_instances(found, _loaded(instances, found), trust_code)
        else:
            entries = _on_their_own(found, trust_code)
        rows = rows_of(entries)
        comparison = Comparison(rows, _reference(reference, found, rows))
        _require_paired(comparison, found)
        if out is not None or mlflow:
            with new_folder(folder := Path(out or Path(scratch) / "files")) as draft:
                write_comparison(comparison, draft)
        if mlflow:
            run_id = log_comparison(comparison, [source.text for source in found], folder)
            messages.print(f"Logged to MLflow as the run {run_id}.")
    return comparison


def _read(text: str, scratch: Path) -> _Source:
    if not is_named(text):
        if (sweep := SweepFolder(Path(text))).begun:
            record, entries = sweep.read(), sweep_entries(sweep, text)
            if not entries:
                raise InputError(f"No trial of the sweep {text} has finished. Go on with sweep --resume.")
            if missing := len(record.trials) - len(entries):
                warn(f"{missing} trials of {text} have no test results, and are left out.")
            return _Source(text, entries, None, record.reference)
        if (run := RunFolder(Path(text))).begun and run.finished:
            return _Source(text, stored_entries(run, text), text if run.policy.exists() else None)
        if run.begun and not run.policy.exists():
            raise InputError(f"The run {text} is not finished. Go on with train --out {text} --resume.")
        if re.fullmatch("[0-9a-f]{32}", text) and not Path(text).exists():
            entries, folder = fetch(text, scratch)
            if not entries:
                raise InputError(f"No trial of the sweep {text} has finished. Go on with sweep --resume.")
            return _Source(text, entries, str(folder) if folder else None)
    require_policy(text)
    return _Source(text, policy=text)


def _loaded(named: Sequence[str | Path | Instance], sources: list[_Source]) -> list[tuple[str, Instance]]:
    """Beside `operator`, every policy plays the logged days alone."""
    named = [named] if isinstance(named, str | Path | Instance) else named
    spelt = [
        one for name in named for one in (SUITE if name == "suite" and not Path(name).is_dir() else [name])
    ]
    methods = {source.text for source in sources} | {e.method for source in sources for e in source.stored}
    cities: dict[str, tuple[str, Instance]] = {}
    for one in spelt:
        name, instance = (one.name, one) if isinstance(one, Instance) else (str(one), load_instance(one))
        if "operator" in methods:
            require_playable("operator", instance)
            instance = tested_on_logged_days(instance)
        cities.setdefault(instance.fingerprint, (name, instance))
    return list(cities.values())


def _on_instances(
    sources: list[_Source], cities: list[tuple[str, Instance]], trust_code: bool
) -> list[Entry]:
    fingerprints = {instance.fingerprint for _, instance in cities}
    for source in sources:
        if not source.policy and not fingerprints & {entry.city for entry in source.stored}:
            raise InputError(
                f"{source.text} was tested on {source.stored[0].instance}, which is another instance than "
                f"{' and '.join(name for name, _ in cities)}. To play a trial there, name its folder."
            )
    entries = []
    for name, instance in cities:
        for source in sources:
            own = [replace(one, instance=name) for one in source.stored if one.city == instance.fingerprint]
            if not own and source.policy:
                own = _played(source, name, instance, [one for _, one in cities], trust_code)
            if source.policy and source.stored and fingerprints != {source.stored[0].city}:
                home = f"{source.stored[0].instance} {source.stored[0].city[:8]}"
                own = [replace(one, trained_on=home) for one in own]
            entries += own
    return entries


def _on_their_own(sources: list[_Source], trust_code: bool) -> list[Entry]:
    """The other policies play the instances of the stored tests, where those can be found again."""
    stored = [entry for source in sources for entry in source.stored]
    if not stored:
        raise InputError("None of these has test results of its own. Say where to play them with --instance.")
    homes = {entry.city: entry for entry in reversed(stored)}
    found = {} if all(source.stored for source in sources) else {city: _found(city, stored) for city in homes}
    entries = []
    for source in sources:
        entries += source.stored
        for city, home in homes.items() if not source.stored else ():
            if any((one.city, one.name) == (city, source.text) and not one.config for one in stored):
                continue  # a sweep has played it
            if instance := found[city]:
                if source.text == "operator" and tested_on_logged_days(instance) is not instance:
                    raise InputError(
                        f"operator plays only some days of {home.instance}. Name it with --instance."
                    )
                entries += _played(
                    source, home.instance, instance, list(filter(None, found.values())), trust_code
                )
            else:
                entries.append(_played_by_a_run(source.text, home, stored))
    return entries


def _found(city: str, stored: list[Entry]) -> Instance | None:
    for name in dict.fromkeys(entry.instance for entry in stored if entry.city == city):
        with suppress(InputError):
            if (one := load_instance(name)).fingerprint == city:
                return one
    return None


def _played(
    source: _Source, name: str, instance: Instance, others: list[Instance], trust: bool
) -> list[Entry]:
    """Nothing, with a word, where it cannot play this instance but can play another."""
    assert source.policy is not None
    cause = why_unplayable(source.policy, instance, trust)
    if cause and any(not why_unplayable(source.policy, other, trust) for other in others):
        warn(f"{source.text} is left out on {name}. {cause}")
        return []
    test = result_json(
        source.text, evaluate(instance, load_policy(source.policy, instance, trust_code=trust))
    )
    where = {"instance": name, "city": instance.fingerprint, "fingerprint": instance.fingerprint}
    if not source.stored:
        return [Entry(source.text, source.text, source.text, summary={"test": test}, **where)]  # type: ignore[arg-type]
    # Its validation and its curves are of the instance that it was trained on.
    first = source.stored[0]
    kept = {key: first.summary.get(key) for key in ("steps", "cpu_seconds", "polish_start")}
    return [replace(first, summary=kept | {"test": test}, journal=[], **where)]  # type: ignore[arg-type]


def _played_by_a_run(name: str, home: Entry, stored: list[Entry]) -> Entry:
    """A training's own test has some of the baselines."""
    for entry in stored:
        for test in entry.summary.get("baselines", ()):
            if (entry.fingerprint, test["policy"]) == (home.city, name) and not any(
                entry.circumstances.prices
            ):
                return Entry(name, name, name, home.instance, home.city, home.city, {"test": test})
    raise InputError(
        f"{name} must play the instance of {home.source}, '{home.instance}'. Name that with --instance."
    )


def _reference(asked: str | None, sources: list[_Source], rows: list[Row]) -> str:
    """By default the last baseline that is named, a sweep's own, or the first row: one that is everywhere."""
    names = list(dict.fromkeys(name for row in rows for name in (row.method, row.name)))

    def row_of(text: str) -> str | None:
        of_source = {row.method for row in rows for one in row.entries if Path(one.source) == Path(text)}
        return text if text in names else of_source.pop() if len(of_source) == 1 else None

    if asked is not None:
        if (name := row_of(asked)) is None:
            raise InputError(f"The reference '{asked}' is no row of the table. {suggest(asked, names)}")
        return name
    choices = [source.text for source in reversed(sources) if is_named(source.text)]
    choices += [source.reference for source in sources if source.reference]
    choices += [row.method for row in reversed(rows) if row.first.in_sweep and not row.is_trained]
    found = [*filter(None, map(row_of, choices)), rows[0].method]
    return max(found, key=lambda name: len({row.instance for row in rows if row.method == name}))


def _require_paired(comparison: Comparison, sources: list[_Source]) -> None:
    """Each instance must have the reference, and a row to set beside it unless all the sources make one."""
    for instance in comparison.instances * (len(sources) > 1 and len(comparison.instances) > 1):
        rows = [row for row in comparison.rows if row.instance == instance]
        is_alone = len(rows) == 1 and len({entry.source for entry in rows[0].entries}) < len(sources)
        if is_alone or not any(row.reference(rows, comparison.reference) for row in rows):
            others = [row for row in comparison.rows if row.instance != instance]
            other = next((row for row in others if comparison.reference in (row.method, row.name)), others[0])
            raise InputError(
                f"{rows[0].first.source} was tested on {instance}, and {other.first.source} on "
                f"{other.instance}. These are different instances, so their days cannot be paired. Play "
                "the policies on one with --instance, or name a --reference that has played them all."
            )
