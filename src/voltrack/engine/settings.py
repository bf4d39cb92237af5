"""The model's settings, and the error for state that was learned with others."""

from dataclasses import dataclass

from voltrack.errors import StateError


@dataclass(frozen=True)
class ModelSettings:
    """How ticks are sampled and learned."""

    bar: int = 0  # microseconds
    refit_every: int = 50
    seasonal: bool = True
    ticks_per_year: float | None = None
    threads: int = 1
    ranges: bool = True
    grace: int = 0  # microseconds for which a tick waits for earlier ones


class SettingsChanged(StateError):
    """Stored state was learned with the settings in `stored`, which differ from the present."""

    def __init__(self, stored: ModelSettings, can_rebuild: bool) -> None:
        super().__init__(f"it was learned with {stored}")
        self.stored = stored
        self.can_rebuild = can_rebuild
