"""The settings of `serve` that concern its topics and its group."""

import re
from dataclasses import dataclass

from voltrack.errors import InputError
from voltrack.service.kafka.transactions import MAX_RECORD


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
    replication_factor: int | None = None
    max_request_size: int = MAX_RECORD
    curves: bool = False
    has_portfolios: bool = False
    start_at: str | int = "earliest"  # or "latest", or a time in epoch milliseconds
    stop_on_lost_records: bool = False

    def __post_init__(self) -> None:
        ours = (self.state_topic_name, self.forecast_topic, self.dead_letter_topic)
        names = [*self.topics, *filter(None, ours)]
        if self.has_portfolios:
            names.append(self.portfolio_topic_name)
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"topic {twice[0]!r} is named twice, and each use needs its own")
        if self.forecast_every_tick and not self.forecast_topic:
            raise InputError("--forecast-every-tick needs --forecast-topic")

    @property
    def state_topic_name(self) -> str:
        safe_group = re.sub(r"[^\w.-]", "_", self.group, flags=re.ASCII)
        return self.state_topic or f"voltrack-state-{safe_group}"

    @property
    def portfolio_topic_name(self) -> str:
        return f"{self.state_topic_name}-portfolios"
