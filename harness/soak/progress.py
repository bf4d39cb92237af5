"""How long the service takes to resume after a fault."""

import time

LIMIT = 90.0  # seconds


class Progress:
    """The group's offsets over time. A checkpoint commits them together with the state.

    The service has resumed when, on every partition, it has checkpointed ticks that were produced
    after the fault's end. So the time includes the producer's recovery, and any backlog.
    """

    def __init__(self, cluster, observer, feed):
        self._cluster = cluster
        self._observer = observer
        self._feed = feed
        self._seen = [(time.monotonic(), {})]

    def watch(self, stop):
        while not stop.wait(0.2):
            offsets = self._observer.committed(self._cluster.topic, range(self._cluster.partitions))
            if offsets and offsets != self._seen[-1][1]:
                self._seen.append((time.monotonic(), offsets))

    def _reached_at(self, commit):
        return next((at for at, offsets in self._seen if not _behind(offsets, commit)), None)

    def seconds_to_resume(self, since, what):
        while True:
            is_late = time.monotonic() > since + LIMIT
            commit = self._feed.first_commit_after(since)
            if commit and (at := self._reached_at(commit)) and at - since <= LIMIT:
                return at - since
            if is_late:
                raise AssertionError(f"no progress {LIMIT:g} s after {what}: {self._why(commit)}")
            time.sleep(0.2)

    def wait_for_last_commit(self):
        commit = self._feed.commits[-1]
        deadline = time.monotonic() + LIMIT
        while not self._reached_at(commit):
            assert time.monotonic() < deadline, f"the last ticks wait: {self._why(commit)}"
            time.sleep(0.2)

    def _why(self, commit):
        if commit is None:
            return "the soak's own producer has committed nothing, so look at the brokers"
        offsets = self._seen[-1][1]
        behind = [
            f"partition {p} is at {offsets.get(p)} and not {commit.ends[p]}"
            for p in _behind(offsets, commit)
        ]
        return ", ".join(behind) or "it came later"


def _behind(offsets, commit):
    return [p for p, end in sorted(commit.ends.items()) if offsets.get(p, 0) < end]
