"""Turning librdkafka's errors into ours: `Unavailable` if temporary, or else `VoltrackError`."""

import contextlib
from collections.abc import Iterator

from confluent_kafka import KafkaError, KafkaException

from voltrack.errors import VoltrackError
from voltrack.service.kafka.errors import ADVICE, Fenced, Unavailable

_ADVICE = {
    KafkaError.INCONSISTENT_GROUP_PROTOCOL: ADVICE["InconsistentGroupProtocolError"],
    KafkaError.INVALID_SESSION_TIMEOUT: ADVICE["InvalidSessionTimeoutError"],
}
_FATAL = {
    *_ADVICE,
    KafkaError.TOPIC_EXCEPTION,
    KafkaError._INVALID_ARG,
    # Records that the client would never get past, or would skip.
    KafkaError._BAD_MSG,
    KafkaError._BAD_COMPRESSION,
    KafkaError._NOT_IMPLEMENTED,
}


def our_error(what: str, error: KafkaError) -> VoltrackError:
    if "AUTHORIZATION" in error.name():
        return VoltrackError(f"cannot {what}: an ACL is missing ({error.name()})")
    code = error.code()
    if code == KafkaError._FATAL and KafkaError(KafkaError.FENCED_INSTANCE_ID).str() in error.str():
        code = KafkaError.FENCED_INSTANCE_ID  # a consumer's fatal error has its cause only as text
    if code == KafkaError.FENCED_INSTANCE_ID:
        return Fenced(f"cannot {what}: the group has replaced this member")
    kind = VoltrackError if code in _FATAL else Unavailable
    return kind(f"cannot {what}: {_ADVICE.get(code, error.str())}")


@contextlib.contextmanager
def attempting(what: str) -> Iterator[None]:
    try:
        yield
    except KafkaException as error:
        raise our_error(what, error.args[0]) from None
