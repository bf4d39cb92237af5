"""What `serve` is told about its topics and its group."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class ServiceSettings:
    """The topics, the group and the timing of one instance. Times are in seconds."""

    topics: tuple[str, ...]
    group: str
    state_topic: str | None = None
    forecast_topic: str | None = None
    forecast_every_tick: bool = False
    dead_letter_topic: str | None = None
    checkpoint_interval: float = 10.0
    session_timeout: float = 10.0
    instance_id: str | None = None
    expire_after: float | None = None
    rebuild: bool = False
    forget: tuple[str, ...] = ()

    @property
    def state_topic_name(self) -> str:
        return self.state_topic or "voltrack-state-" + re.sub(
            r"[^\w.-]", "_", self.group, flags=re.A
        )
