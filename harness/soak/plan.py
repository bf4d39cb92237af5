"""Which faults a soak injects, and when. The seed alone decides."""

import random
from typing import NamedTuple

SESSION_TIMEOUT = 4  # seconds, both of an instance in its group and of a broker in its cluster

# How often each kind is drawn. The slow ones are rarer.
BROKER_FAULTS = {
    "broker frozen": 10,
    "broker killed": 5,
    "quorum lost": 3,
    "brokers restarted in turn": 1,
}
INSTANCE_FAULTS = {"instance frozen": 10, "instance killed": 10, "instances restarted in turn": 3}
KINDS = (*BROKER_FAULTS, *INSTANCE_FAULTS)

_EACH_KIND_ONCE = (
    ("broker killed", "instance frozen"),
    ("broker frozen", "instance killed"),
    ("quorum lost",),
    ("brokers restarted in turn", "instances restarted in turn"),
)
_TARGETS = {"quorum lost": 2, "brokers restarted in turn": 3, "instances restarted in turn": 3}


class Fault(NamedTuple):
    kind: str
    targets: tuple[int, ...]  # numbers of nodes or of instances, from 1
    delay: float  # seconds from the start of its round
    seconds: float  # for which its targets are dead or frozen

    def __str__(self):
        length = "" if self.kind.endswith("in turn") else f" for {self.seconds:.1f} s"
        return f"{self.kind} ({', '.join(map(str, self.targets))}){length}"

    @property
    def is_long_freeze(self):
        return self.kind.endswith("frozen") and self.seconds > SESSION_TIMEOUT


def _draw(chance, kinds, start=0.0, is_opening=False):
    """Faults that begin at about the same time, on different targets."""
    nodes = chance.sample((1, 2, 3), 3)
    instances = chance.sample((1, 2, 3), 3)
    faults = []
    for kind in kinds:
        unused = nodes if kind in BROKER_FAULTS else instances
        targets = tuple(unused.pop() for _ in range(_TARGETS.get(kind, 1)))
        is_frozen = kind.endswith("frozen")
        is_long = is_frozen if is_opening else chance.random() < (0.4 if is_frozen else 0.2)
        sessions = chance.uniform(1.5, 2.5) if is_long else chance.uniform(0.1, 0.7)
        delay = start + chance.uniform(0.0, 2.0)
        faults.append(Fault(kind, targets, delay, sessions * SESSION_TIMEOUT))
    return faults


def _draw_round(chance):
    """At most one fault of the brokers. Some rounds leave the brokers or the instances alone."""

    def kinds(weights, count):
        return chance.choices(list(weights), list(weights.values()), k=count)

    def of_instances():
        drawn = kinds(INSTANCE_FAULTS, chance.choice((2, 3, 3)))
        return drawn[:1] if drawn[0] in _TARGETS else [k for k in drawn if k not in _TARGETS]

    faults = _draw(chance, kinds(BROKER_FAULTS, int(chance.random() < 0.85)))
    if faults and chance.random() < 0.1:
        return faults
    restarts_a_broker = bool(faults) and faults[0].kind != "broker frozen"
    faults += _draw(chance, of_instances())
    if restarts_a_broker and faults[-1].kind not in _TARGETS:  # more, while the broker comes back
        later = [kind for kind in of_instances() if kind not in _TARGETS]
        faults += _draw(chance, later, start=2.5 * SESSION_TIMEOUT)
    return faults


def rounds(seed, faults):
    """Returns rounds of overlapping faults, with at least this many faults in all.

    The first rounds have each kind of fault once.
    """
    chance = random.Random(seed)
    planned = [_draw(chance, kinds, is_opening=True) for kinds in _EACH_KIND_ONCE]
    while sum(map(len, planned)) < faults:
        planned.append(_draw_round(chance))
    return planned
