"""Which features each of the observations that list stops has, and in which order."""

import numpy as np

from bikeshare_env.observations.details import CONTEXT, DETAIL
from bikeshare_env.observations.full_features import OF_MOMENT, OF_STOP
from bikeshare_env.observations.stop_features import MOMENT, ROSTER, STOP
from bikeshare_env.observations.street_features import STREET

# What the kernel writes into, by name. An observation keeps some of these columns.
SHARED = np.dtype(MOMENT.descr + ROSTER.descr + CONTEXT.descr)
EACH = np.dtype(STOP.descr + DETAIL.descr + STREET.descr)


def kept_columns(shared: list[str], each: list[str], stops: int) -> np.ndarray:
    """Their places in a SHARED record that is followed by an EACH record for every stop."""
    keeps_shared, keeps_each = np.isin(SHARED.names or (), shared), np.isin(EACH.names or (), each)
    return np.flatnonzero(np.append(keeps_shared, np.tile(keeps_each, stops))).astype(np.uint32)


def shared_columns(sees_roster: bool, nearby: bool, lean: bool = False) -> list[str]:
    return _names([MOMENT] + [ROSTER] * sees_roster + [CONTEXT] * nearby, OF_MOMENT if lean else set())


def stop_columns(sees_streets: bool, nearby: bool, lean: bool = False) -> list[str]:
    return _names([STOP] + [DETAIL] * nearby + [STREET] * sees_streets, OF_STOP if lean else set())


def _names(records: list[np.dtype], pruned: set[str]) -> list[str]:
    return [field[0] for record in records for field in record.descr if field[0] not in pruned]
