"""An instance's forecast of its riders. Everything that needs `Flows` gets them here."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

from bikeshare_env.forecast.flows import Flows, fit_flows
from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import Days


@dataclass(frozen=True, eq=False)
class Forecast:
    """`usual` are the flows of the mean day that it was fitted on."""

    usual: Flows

    def on(self, date: int) -> Flows:
        """The flows of the day with this proleptic ordinal. A drawn day has the date 0."""
        return self.usual


_MADE: WeakKeyDictionary[Instance, Forecast] = WeakKeyDictionary()


def forecast_of(instance: Instance, days: Days | None = None) -> Forecast:
    """Fitted on `days`, or on all the training days. That one is made once, and shared."""
    if days is not None:
        return Forecast(fit_flows(instance.city, days))
    if instance not in _MADE:
        _MADE[instance] = forecast_of(instance, instance.days("train"))
    return _MADE[instance]
