"""One test of one policy on one instance, and reading those that a run's folder holds."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from bikeshare_env.errors import InputError
from jobs.runs.folder import RunFolder, read_json
from jobs.runs.journal import entries
from rllib_configs.config.config import MACHINE_SETTINGS, Config
from rllib_configs.config.reading import settings_read

TRUCKLESS = ("static", "operator")  # the baselines that no fleet changes
_POOLED = {"seed", "format", "storage", *MACHINE_SETTINGS}


class Circumstances(NamedTuple):
    """What a sweep changed in the instance, and the prices that the policy went by."""

    trucks: int | None = None
    fleet: str | None = None  # its table's name
    bikes: int | None = None
    km_price: float = 0.0
    bike_price: float = 0.0

    @property
    def prices(self) -> tuple[float, float]:
        return self.km_price, self.bike_price


@dataclass(frozen=True)
class Entry:
    """`summary` is as in a run's summary.json. Only what was trained has a `config`."""

    name: str
    method: str  # the name without the circumstances
    source: str  # as the user typed it
    instance: str
    city: str  # the instance's fingerprint before any circumstances, which keep its riders
    fingerprint: str
    summary: dict[str, Any]
    config: Config | None = None
    circumstances: Circumstances = field(default_factory=Circumstances)
    journal: list[dict[str, Any]] = field(default_factory=list)
    code_version: str | None = None
    trained_on: str | None = None  # if it is played in another instance too
    in_sweep: bool = False

    @cached_property
    def settings(self) -> dict[str, Any]:
        """Equal for the entries of one row."""
        if self.config is None:
            prices = zip(("km_price", "bike_price"), self.circumstances.prices, strict=True)
            return {"name": self.method, **dict(prices)}
        read = {key: value for key, value in settings_read(self.config).items() if key not in _POOLED}
        return read | {"trained_on": self.trained_on}

    @property
    def seed(self) -> int | None:
        return self.config.seed if self.config else None

    @cached_property
    def days(self) -> list[dict[str, Any]]:
        """Where nothing else has a price, the cost is the lost demand."""
        days = self.summary["test"]["days"]
        lost = (day["lost_rentals"] + day["lost_returns"] for day in days)
        return [
            day | {"lost_demand": one, "cost": day.get("cost", one)}
            for day, one in zip(days, lost, strict=True)
        ]

    @property
    def handover(self) -> str | None:
        """What took over from the DQNs, if that was more than they had learned."""
        chosen = self.summary.get("polish_start") or ""
        return chosen if chosen.startswith("lookahead") else None


def stored_entries(folder: RunFolder, source: str, config: Config | None = None) -> list[Entry]:
    """Of a finished run: one, or after many cities one for each. None of its code runs."""
    record, summary = folder.record(), read_json(folder.summary_file)
    config = config or (folder.config() if folder.config_file.exists() else None)
    journal = folder.metrics_file.read_bytes().splitlines() if folder.metrics_file.exists() else []
    try:
        entry = Entry(
            name=summary["name"],
            method=summary["name"],
            source=source,
            instance=record["instance"],
            city=record["fingerprint"],
            fingerprint=record["fingerprint"],
            summary=summary,
            config=config,
            circumstances=Circumstances(None, None, None, *config.prices) if config else Circumstances(),
            journal=entries(journal),
            code_version=record.get("code_version"),
        )
        _ = entry.days
    except (KeyError, TypeError) as error:
        raise InputError(f"{source} is damaged: its results lack {error}. Restore it.") from None
    shared = {key: value for key, value in summary.items() if key != "test_noisy"}
    return [
        replace(
            entry,
            instance=label,
            city=(own := f"{entry.city}/{label}"),
            fingerprint=own,
            summary=shared | city,
        )
        for label, city in summary.get("cities", {}).items()
    ] or [entry]
