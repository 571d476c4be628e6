"""How far a log's clock is behind the trips': the delay at which trips explain most of its changes."""

import numpy as np

from bikeshare_env.importing.history.rides import Traffic
from bikeshare_env.importing.history.windows import Windows

_SAMPLE_CHANGES, _SAMPLE_STATIONS = 20_000, 100
_LAGS = np.arange(-20, 61) / 4  # minutes
_SHIFTS = 30.0 * np.array([half for half in range(-28, 29) if half])
_ENOUGH = 20  # changes explained, to believe a delay


def compare_clocks(
    stations: list[np.ndarray], traffic: list[Traffic], windows: Windows
) -> tuple[float, float]:
    """The minutes after which the log shows a trip, or else the hours by which its clock is ahead."""
    busiest = np.argsort([-len(one.time) for one in traffic], kind="stable")[:_SAMPLE_STATIONS]
    delays = np.concatenate([_LAGS, _SHIFTS - 2, _SHIFTS])
    explained = np.zeros(len(delays))
    for station in busiest:
        time, bikes = stations[station]["time"], stations[station]["bikes"]
        rows = np.flatnonzero((np.diff(bikes) != 0) & (bikes[1:] >= 0) & (bikes[:-1] >= 0))
        near = (time[rows] > windows.start[0] - 840) & (time[rows] < windows.end[-1] + 840)
        training = near & windows.training[np.searchsorted(windows.end[:-1], time[rows], "right")]
        rows = rows[training if training.any() else near]
        rows = rows[:: len(rows) * len(busiest) // _SAMPLE_CHANGES + 1]
        net = traffic[station].net(time[np.stack([rows, rows + 1])] - delays[:, None, None])
        explained += (net[:, 1] - net[:, 0] == bikes[rows + 1] - bikes[rows]).sum(axis=1)

    by_lag, by_shift = explained[: len(_LAGS)], explained[len(_LAGS) :].reshape(2, -1).max(axis=0)
    if by_shift.max() >= max(_ENOUGH, 1.3 * by_lag.max()) and by_shift.max() > 1.3 * np.sort(by_shift)[-4]:
        return 0.0, float(_SHIFTS[by_shift.argmax()] / 60)
    best = _LAGS[by_lag == by_lag.max()]
    return float(best[np.abs(best).argmin()]) if by_lag.max() >= _ENOUGH else 0.0, 0.0
