"""Making each call to a Kafka client fail in turn, while the real client talks to a real broker."""

import functools
import random
import sys
import threading
from pathlib import Path

from confluent_kafka import KafkaError, KafkaException
from kafka import errors

import voltrack
from voltrack.service.kafka.confluent import consumer as confluent_consumer
from voltrack.service.kafka.confluent import producer as confluent_producer

_SOURCE = str(Path(voltrack.__file__).parent)
# These only read or set a field of the client, and have no error to return.
_INFALLIBLE = {
    "KafkaConsumer": {"assign", "assignment", "group_metadata", "highwater", "seek"},
    "Consumer": {"consumer_group_metadata"},
}
_READING = {"KafkaConsumer.poll", "Consumer.consume"}
_NEVER_SKIPPED = {"close", "purge"}  # or the client's threads would outlive the test


def _callers():
    """The functions of voltrack that have led to this call, from the innermost."""
    names = []
    frame = sys._getframe()
    while frame:
        if frame.f_code.co_filename.startswith(_SOURCE):
            names.append(frame.f_code.co_name)
        frame = frame.f_back
    return tuple(names)


def _timeout(is_confluent):
    if is_confluent:
        return KafkaException(KafkaError(KafkaError._TIMED_OUT, "injected"))
    return errors.KafkaTimeoutError("injected")


class Faults:
    """Fails each call twice from each chain of callers, in an order that the seed decides.

    One failure comes "before" the call, which is then not made. The other comes "after" the call,
    whose answer is then lost. A poll loses its answer only if the answer holds records.
    """

    def __init__(self, seed):
        self.is_on = False
        self.injected = []  # the call, its callers, and "before" or "after"
        self._seed = seed
        self._left = {}
        self._lock = threading.Lock()

    def install(self, connection, monkeypatch):
        """Put this object between voltrack and each client that `connection` leads to."""
        make = connection._make

        def make_faulty(kind, *settings):
            return self._new_client(kind.__name__, False, make, kind, *settings)

        monkeypatch.setattr(connection, "_make", make_faulty)
        for module, name in ((confluent_consumer, "Consumer"), (confluent_producer, "Producer")):
            faulty = functools.partial(self._new_client, name, True, getattr(module, name))
            monkeypatch.setattr(module, name, faulty)

    def _new_client(self, kind, is_confluent, make, *arguments):
        if self._is_due(f"{kind}.new", "before", ["before"]):
            raise _timeout(is_confluent)
        return _Faulty(self, make(*arguments), kind, is_confluent)

    def call(self, kind, name, is_confluent, method, /, *arguments, **keywords):
        call = f"{kind}.{name}"
        moments = ["after"] if name in _NEVER_SKIPPED else ["before", "after"]
        if self._is_due(call, "before", moments):
            raise _timeout(is_confluent)
        result = method(*arguments, **keywords)
        if (result or call not in _READING) and self._is_due(call, "after", moments):
            raise _timeout(is_confluent)
        return _Faulty(self, result, "Future", False) if call == "KafkaProducer.send" else result

    def _is_due(self, call, moment, moments):
        if not self.is_on:
            return False
        place = call, _callers()
        with self._lock:
            if place not in self._left:
                chance = random.Random(f"{self._seed} {place}")
                self._left[place] = chance.sample(moments, len(moments))
            if self._left[place][:1] != [moment]:
                return False
            self.injected.append((*place, self._left[place].pop(0)))
            return True


class _Faulty:
    """A client whose public methods are called through `Faults`."""

    def __init__(self, faults, client, kind, is_confluent):
        vars(self)["_parts"] = faults, client, kind, is_confluent

    def __getattr__(self, name):
        faults, client, kind, is_confluent = self._parts
        found = getattr(client, name)
        if name.startswith("_") or not callable(found) or name in _INFALLIBLE.get(kind, ()):
            return found
        faulty = functools.partial(faults.call, kind, name, is_confluent, found)
        faulty.__name__ = name
        return faulty

    def __setattr__(self, name, value):
        setattr(self._parts[1], name, value)
