"""From entries to rows, with names that tell them apart."""

import json
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from bikeshare_env.errors import InputError
from jobs.comparison.entry import Entry
from jobs.comparison.rows import Row, compares_fleets
from rllib_configs.config.study import label


def rows_of(entries: Sequence[Entry]) -> list[Row]:
    """By instance, in the order of the sources. Each policy's fleets stand together, the cheapest first."""
    groups, instances = _pooled(entries), _instance_names(entries)
    heads = [next((entry for entry in group if entry.in_sweep), group[0]) for group in groups]
    rows = [
        Row(
            head.name + extra,
            head.method + extra,
            instances[head.city],
            [head, *(e for e in group if e is not head)],
            place,
        )
        for place, (group, head, extra) in enumerate(zip(groups, heads, _distinctions(heads), strict=True))
    ]
    if compares_fleets(rows):
        series = [row.series for row in rows]
        rows.sort(key=lambda row: (series.index(row.series), row.truck_hours or 0))
    return sorted(rows, key=lambda row: list(instances).index(row.first.city))


def differing(settings: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Of each, the settings in which those that read them disagree. A mapping's keys count one by one."""
    found: list[dict[str, Any]] = [{} for _ in settings]
    for key in dict.fromkeys(key for one in settings for key in one if key != "name"):
        readers = {index: one[key] for index, one in enumerate(settings) if key in one}
        parts = {key: readers}
        if all(isinstance(value, dict) for value in readers.values()):
            inner = dict.fromkeys(name for value in readers.values() for name in value)
            parts = {f"{key}.{name}": {k: value.get(name) for k, value in readers.items()} for name in inner}
        for name, values in parts.items():
            if len(set(map(_text, values.values()))) > 1:
                for index, value in values.items():
                    found[index][name] = value
    return found


def _pooled(entries: Sequence[Entry]) -> list[list[Entry]]:
    """A result named twice counts once. A baseline has no seeds, so another result is another row."""
    groups: list[list[Entry]] = []
    alike: dict[tuple[str, ...], list[list[Entry]]] = defaultdict(list)
    dates: dict[str, list[str]] = {}
    for entry in entries:
        if dates.setdefault(entry.city, own := [day["day"] for day in entry.days]) != own:
            raise InputError(f"{entry.source} has other test days of {entry.instance} than the rest.")
        candidates = alike[entry.city, entry.fingerprint, _text(entry.settings)]
        # A sweep's variants stay apart, even if they come to the same.
        near = [
            g for g in candidates if not any(e.source == entry.source and e.name != entry.name for e in g)
        ]
        if any(_outcome(other) == _outcome(entry) for group in near for other in group):
            continue
        if near and entry.config:
            near[0].append(entry)
        else:
            groups.append([entry])
            candidates.append(groups[-1])
    return groups


def _outcome(entry: Entry) -> tuple[Any, ...]:
    return entry.seed, [(day["lost_demand"], round(day["km"], 3)) for day in entry.days]


def _distinctions(heads: list[Entry]) -> list[str]:
    """What to add to each name: the settings that differ among its namesakes, or failing that its source."""
    extras, namesakes = [""] * len(heads), defaultdict(list)
    for index, head in enumerate(heads):
        namesakes[head.name].append(index)
    for places in namesakes.values():
        for index, settings in zip(places, differing([heads[k].settings for k in places]), strict=True):
            if not settings.get("trained_on"):
                settings.pop("trained_on", None)
            extras[index] = f", {label('', settings)}" * bool(settings)
    keys = [(head.city, head.name + extra) for head, extra in zip(heads, extras, strict=True)]
    counts = Counter(keys)
    return [
        extra + f" ({head.source})" * (counts[key] > 1 and head.source != head.name)
        for head, extra, key in zip(heads, extras, keys, strict=True)
    ]


def _instance_names(entries: Sequence[Entry]) -> dict[str, str]:
    """A sweep keeps an instance's name as it was typed, which tells more than a run's."""
    names: dict[str, str] = {}
    for entry in entries:
        names[entry.city] = entry.instance if entry.in_sweep else names.get(entry.city, entry.instance)
    counts = Counter(names.values())
    return {city: name + f" ({city[:8]})" * (counts[name] > 1) for city, name in names.items()}


def _text(value: Any) -> str:
    return json.dumps(value, sort_keys=True)
