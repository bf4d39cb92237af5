"""The topics that the service writes: creating them, and checking their settings."""

import contextlib
import logging
from collections.abc import Mapping

from voltrack.errors import StateError
from voltrack.service.kafka.errors import Absent
from voltrack.service.kafka.python.topics import SettingsHidden, TopicFacts, Topics
from voltrack.service.kafka.transactions import MAX_RECORD
from voltrack.service.kafka.types import TopicMetadata
from voltrack.service.settings import ServiceSettings

log = logging.getLogger(__name__)

# Kafka compacts only closed segment files, and a restore reads every record that compaction has not
# removed. So the files are kept small.
_STATE_CONFIGS = {"cleanup.policy": "compact", "segment.bytes": str(64 * 2**20)}
# The exporter of the books reads this topic from its start, and few of its bytes are still needed.
_PORTFOLIO_CONFIGS = {"cleanup.policy": "compact", "segment.bytes": str(16 * 2**20)}
_MIN_MESSAGE_BYTES = 2**18
# A snapshot also holds the ticks that its symbol has queued for the grace period.
_MESSAGE_BYTES_WITH_GRACE = 900_000


def own_topics(settings: ServiceSettings) -> list[str]:
    names = [settings.state_topic_name, settings.forecast_topic, settings.dead_letter_topic]
    if settings.has_portfolios:
        names.append(settings.portfolio_topic_name)
    return [name for name in names if name]


def find_inputs(topics: Topics, settings: ServiceSettings) -> dict[str, TopicMetadata]:
    inputs = topics.describe(settings.topics)
    if missing := [topic for topic in settings.topics if topic not in inputs]:
        raise Absent(f"topic {missing[0]!r} does not exist: create it, or run voltrack replay")
    return inputs


def provision(
    topics: Topics, settings: ServiceSettings, inputs: Mapping[str, TopicMetadata]
) -> None:
    """Create the missing topics, as large and durable as the inputs. Check the state topic."""
    size = max(topic.partitions for topic in inputs.values())
    replicas = max(topic.replicas for topic in inputs.values())
    in_sync = max(_min_in_sync(topics, name) for name in inputs)
    own_replicas = settings.replication_factor or replicas
    durability = {"min.insync.replicas": str(min(in_sync, own_replicas))} if in_sync > 1 else {}
    portfolio_topic = settings.portfolio_topic_name if settings.has_portfolios else None
    for name, partitions, configs in (
        (settings.state_topic_name, size, _STATE_CONFIGS),
        (settings.forecast_topic, size, {}),
        (settings.dead_letter_topic, 1, {"max.message.bytes": str(MAX_RECORD)}),
        (portfolio_topic, 1, _PORTFOLIO_CONFIGS),
    ):
        if name:
            or_fewer = settings.replication_factor is None
            topics.create(name, partitions, configs | durability, own_replicas, or_fewer)
    name = settings.state_topic_name
    facts = topics.facts(name)
    found = topics.describe([name]).get(name)
    if found and (found.replicas < replicas or facts.min_insync_replicas < in_sync):
        log.warning(
            "the state topic %r is less durable than the input: it has %d replicas and "
            "min.insync.replicas=%d, and the input has %d and %d",
            name,
            found.replicas,
            facts.min_insync_replicas,
            replicas,
            in_sync,
        )
    _check_compacted(f"the state topic {name!r}", facts)
    if portfolio_topic:
        _check_compacted(f"the portfolio topic {portfolio_topic!r}", topics.facts(portfolio_topic))


def check_room_for_grace(topics: Topics, settings: ServiceSettings, max_record: int) -> None:
    """Warn if a snapshot with a full queue would not fit in a record. Most feeds never fill one."""
    name = settings.state_topic_name
    for limit, size in (
        (f"max.message.bytes of the state topic {name!r}", topics.facts(name).max_message_bytes),
        ("--max-request-size", max_record),
    ):
        if size < _MESSAGE_BYTES_WITH_GRACE:
            log.warning(
                "with --grace, a burst of ticks can make a snapshot larger than %s allows, and "
                "checkpoints then fail: raise that limit to 1000000",
                limit,
            )


def _min_in_sync(topics: Topics, name: str) -> int:
    with contextlib.suppress(SettingsHidden):  # an input topic may grant only the Read ACL
        return topics.facts(name).min_insync_replicas
    return 1


def _check_compacted(topic: str, facts: TopicFacts) -> None:
    if facts.cleanup_policy.lower() != "compact":
        raise StateError(
            f"{topic} has cleanup.policy={facts.cleanup_policy}, under "
            "which Kafka deletes state: set it to compact"
        )
    if facts.max_message_bytes < _MIN_MESSAGE_BYTES:
        raise StateError(f"{topic} needs a max.message.bytes of at least {_MIN_MESSAGE_BYTES}")
