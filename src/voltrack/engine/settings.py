"""The model's settings, and the error for state that was learned with other settings."""

from dataclasses import dataclass, field

from voltrack.engine.calendar import NO_CALENDAR, Calendar
from voltrack.errors import StateError


@dataclass(frozen=True)
class ModelSettings:
    """How ticks are sampled, learned and summarised."""

    bar: int = 0  # the length of a bar in microseconds, or 0 for no bars
    refit_every: int = 50  # returns between refits
    seasonal: bool = True  # whether the effect of the time of day is learned
    ticks_per_year: float | None = None  # with None, the number is estimated from the times
    threads: int = 1
    ranges: bool = True  # whether each bar's open, high and low are used
    grace: int = 0  # microseconds for which a tick is queued, in case earlier ones arrive
    curves: bool = False  # whether the parameter curves are published with the forecasts
    # The scheduled events that a new engine starts with.
    calendar: Calendar = field(default=NO_CALENDAR, repr=False, compare=False)


class SettingsChanged(StateError):
    """Stored state was learned with the settings in `stored`, and not with the present ones."""

    def __init__(self, stored: ModelSettings, can_rebuild: bool) -> None:
        super().__init__(f"it was learned with {stored}")
        self.stored = stored
        self.can_rebuild = can_rebuild
