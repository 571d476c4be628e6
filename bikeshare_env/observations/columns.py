"""Which features each of the observations that list stops has, and in which order."""

import numpy as np

from bikeshare_env.observations.details import CONTEXT, DETAIL
from bikeshare_env.observations.stop_features import MOMENT, ROSTER, STOP
from bikeshare_env.observations.street_features import STREET

# What `observation: lean` does without, by benchmarks/features.py. Stored policies depend on these.
_PRUNED_OF_MOMENT = {"load", "room_aboard", "fleet_load", "busy_later"}
_PRUNED_OF_STOP = {
    "dropped", "bikes_left", "bikes_aboard", "room_aboard", "inflow_soon", "patience", "wary",
    "picked_lasting", "riders_soon", "lost_on_the_way", "drop_pressure", "room_near", "standby",
    "lone_standby", "readiness",
}  # fmt: skip


def shared_columns(sees_roster: bool, nearby: bool, lean: bool = False) -> list[str]:
    return _names(
        [MOMENT] + [ROSTER] * sees_roster + [CONTEXT] * nearby, _PRUNED_OF_MOMENT if lean else set()
    )


def stop_columns(sees_streets: bool, nearby: bool, lean: bool = False) -> list[str]:
    return _names([STOP] + [DETAIL] * nearby + [STREET] * sees_streets, _PRUNED_OF_STOP if lean else set())


def _names(records: list[np.dtype], pruned: set[str]) -> list[str]:
    return [field[0] for record in records for field in record.descr if field[0] not in pruned]
