"""What the rows come to: differences from the reference, scores over instances, and the winner."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from statistics import geometric_mean
from typing import Any, NamedTuple

import numpy as np

from bikeshare_env.evaluation import STREET_MEASURES
from bikeshare_env.evaluation.intervals import Interval, difference_interval, mean_interval, ratio_interval
from jobs.comparison.pooling import differing
from jobs.comparison.rows import Row, compares_fleets
from jobs.runs.folder import FORMAT

_NEGLIGIBLE_COST = 0.1  # a day; keeps an instance that loses nobody from choosing the winner


class Winner(NamedTuple):
    rows: list[Row]
    share: float  # of `lookahead`'s cost on the held-back days


@dataclass(frozen=True)
class Comparison:
    rows: list[Row]
    reference: str

    @cached_property
    def instances(self) -> list[str]:
        return list(dict.fromkeys(row.instance for row in self.rows))

    @cached_property
    def records(self) -> list[dict[str, Any]]:
        """For each row, its line of the CSV."""
        streets = [name for name in STREET_MEASURES if any(row.mean(name) is not None for row in self.rows)]
        has_money, has_fleets = any(row.money is not None for row in self.rows), compares_fleets(self.rows)
        records = []
        for row in self.rows:
            record = self._record(row) | {name: row.mean(name) for name in streets}
            if has_money:
                record["money"] = None if row.money is None else float(row.money.mean())
            if row.circumstances.bikes is not None:
                record["bikes"] = row.circumstances.bikes
            records.append(record | (self._between_fleets(row, has_money) if has_fleets else {}))
        return records

    @cached_property
    def scores(self) -> dict[str, dict[str, Any]]:
        """By name, the geometric mean of its cost as a share of the reference's, and the instances in it."""
        ratios: dict[str, dict[str, Interval]] = defaultdict(dict)
        for row in self.rows * (len(self.instances) > 1):
            if (other := row.reference(self.rows, self.reference)) and other.by_day("cost").any():
                with np.errstate(divide="ignore", invalid="ignore"):
                    ratio = ratio_interval(row.by_day("cost"), other.by_day("cost"))
                ratios[row.name][row.instance] = Interval(1.0, 1.0, 1.0) if other is row else ratio
        return {name: _score(list(own.values())) | {"instances": list(own)} for name, own in ratios.items()}

    @cached_property
    def settings(self) -> dict[str, dict[str, Any]]:
        """By name, the settings in which trained rows differ."""
        named = {row.name: row.first.settings for row in self.rows if row.is_trained}
        return {name: own for name, own in zip(named, differing(list(named.values())), strict=True) if own}

    @cached_property
    def winner(self) -> Winner | None:
        """Of the methods that were trained on all the same problems. The test days have no part in it.

        A budget or a setting may change the days that are drawn to validate on, so costs count as shares.
        """
        methods = defaultdict(list)
        for row in self.rows:
            if row.mean("cost", "validation") is not None:
                methods[row.method].append(row)
        problems = {
            method: {(row.first.fingerprint, row.circumstances.prices) for row in rows}
            for method, rows in methods.items()
        }
        widest = max(problems.values(), key=len, default=None)
        rivals = [
            Winner(rows, geometric_mean(map(_validation_share, rows)))
            for method, rows in methods.items()
            if problems[method] == widest
        ]
        return min(rivals, key=lambda rival: rival.share) if len(rivals) > 1 else None

    @cached_property
    def remarks(self) -> list[str]:
        """What a reader must know to read the table rightly."""
        notes = {
            "One seed cannot show a difference between methods, since its interval has only the days' "
            "chance. Train more seeds of": lambda row: row.is_trained and len(row.entries) == 1,
            "Seeds from different versions of the code are pooled in": (
                lambda row: len({entry.code_version for entry in row.entries}) > 1
            ),
        }
        named = {
            note: dict.fromkeys(row.name for row in self.rows if holds(row)) for note, holds in notes.items()
        }
        remarks = [f"{note}: {'; '.join(names)}." for note, names in named.items() if names]
        if any(len(score["instances"]) < len(self.instances) for score in self.scores.values()):
            remarks.append(
                "A score covers the instances that the policy played and on which the reference costs "
                "anything. Compare only scores of the same instances."
            )
        return remarks

    def as_json(self) -> dict[str, Any]:
        """What `compare --json` prints."""
        whole = {
            "format": FORMAT,
            "reference": self.reference,
            "rows": list(map(self._json, self.rows, self.records)),
        }
        whole |= {"scores": self.scores} if len(self.instances) > 1 else {}
        winner = self.winner and self.winner.rows[0].method
        return whole | {"settings": self.settings, "winner": winner, "remarks": self.remarks}

    def _json(self, row: Row, record: dict[str, Any]) -> dict[str, Any]:
        own: dict[str, Any] = {"name": row.name} | record
        del own["policy"]
        own["interval"] = [own.pop("low"), own.pop("high")]
        difference = own["difference"], own.pop("difference_low"), own.pop("difference_high")
        if row.reference(self.rows, self.reference) is row:
            difference = 0.0, 0.0, 0.0
        own["difference"] = None if None in difference else Interval(*difference)._asdict()
        return own | {"days": [{"seed": entry.seed} | day for entry in row.entries for day in entry.days]}

    def _record(self, row: Row) -> dict[str, Any]:
        lost, noisy, other = row.lost, row.lost_noisy, row.reference(self.rows, self.reference)
        return {
            "instance": row.instance,
            "policy": row.name,
            "seeds": len(lost) if row.is_trained else None,
            **dict(zip(("lost_demand", "low", "high"), mean_interval(lost), strict=True)),
            "std_over_days": row.mean("std"),
            "std_over_seeds": float(lost.mean(axis=1).std(ddof=1)) if len(lost) > 1 else None,
            "lost_demand_noisy": None if noisy is None else float(noisy.mean()),
            "km": row.mean("km"),
            "reference": self.reference,
            **_spread(
                "difference", difference_interval(lost, other.lost) if other and other is not row else None
            ),
            "bikes_moved": row.mean("bikes_moved"),
            "truck_hours": row.truck_hours,
            "cost": float(row.by_day("cost").mean()),
            "validation_cost": row.mean("cost", "validation"),
            "validation_lookahead_cost": row.mean("lookahead_cost", "validation"),
            "steps": row.mean("steps", None),
            "cpu_seconds": row.mean("cpu_seconds", None),
            "start": row.start,
            "fingerprint": row.first.fingerprint,
        }

    def _between_fleets(self, row: Row, has_money: bool) -> dict[str, Any]:
        first, money = row.first_fleet(self.rows), None
        if first and row.money is not None and first.money is not None:
            money = difference_interval(row.money, first.money)
        return {
            "fleet": row.circumstances.fleet,
            "saved_per_hour": row.saved_per_hour(self.rows),
            "first_fleet": first and (first.circumstances.fleet or "its own"),
            **_spread("fleet_difference", difference_interval(row.lost, first.lost) if first else None),
            **(_spread("money_difference", money) if has_money else {}),
        }


def _spread(key: str, interval: Interval | None) -> dict[str, float | None]:
    return dict(zip((key, f"{key}_low", f"{key}_high"), interval or [None] * 3, strict=True))


def _validation_share(row: Row) -> float:
    own, lookahead = (row.mean(name, "validation") or 0 for name in ("cost", "lookahead_cost"))
    return (own + _NEGLIGIBLE_COST) / (lookahead + _NEGLIGIBLE_COST)


def _score(ratios: list[Interval]) -> dict[str, float | None]:
    """Instances are independent, so the margins of the logarithms add in squares, each side by itself."""
    with np.errstate(divide="ignore", invalid="ignore"):
        mean, low, high = np.log(ratios).T
        margins = np.array([0, -np.linalg.norm(mean - low), np.linalg.norm(high - mean)]) / len(ratios)
        score = np.exp(mean.mean() + margins)
    return {
        key: float(one) if np.isfinite(one) else None
        for key, one in zip(Interval._fields, score, strict=True)
    }
