"""Every use of a format or a wording that librdkafka does not promise to keep.

`tests/service/kafka/test_group_consumer.py` and the test of a truncated input fail if one changes.
"""

import re
import struct

from voltrack.errors import VoltrackError

_GROUP_METADATA = struct.Struct("=7si")  # a mark and the generation, then the group and the member
_JOIN_STATE = re.compile(r'"join_state": ?"([^"]*)"')
_DIVERGENCE = re.compile(r"truncation detected.*broker end offset is (\d+)")


def member_id(group_metadata: bytes) -> bytes:
    """Empty outside a group. The brokers would then accept offsets from anybody."""
    mark, generation = _GROUP_METADATA.unpack_from(group_metadata)
    if mark != b"CGMDv2:":
        raise VoltrackError("this version of confluent-kafka is not supported")
    return group_metadata[_GROUP_METADATA.size :].split(b"\0")[1] if generation > 0 else b""


def is_steady(statistics: str) -> bool:
    """Whether no rebalance was under way when these were taken."""
    found = _JOIN_STATE.search(statistics)
    return found is not None and found[1] == "steady"


def diverges_at(error_text: str) -> int | None:
    """The first offset that differs, if the error is of a truncated log."""
    found = _DIVERGENCE.search(error_text)
    return int(found[1]) if found else None
