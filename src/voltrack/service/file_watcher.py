"""A file that is read again whenever it changes, on a thread of its own."""

import contextlib
import logging
import math
import os
import stat
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Generic, TypeVar

from voltrack.errors import VoltrackError

log = logging.getLogger(__name__)

T = TypeVar("T")
Warn = Callable[[str], object]
_Stamp = tuple[int, ...] | None  # it changes when a file does, and is None for a missing file

_LOOK_SECONDS = 0.5
_RETRY_SECONDS = 60.0  # a failed read is tried again, because its cause may be outside the file
_LOOKS_AT_START = 20  # the start waits at most this long for a file that keeps changing


def _stamp_of(path: str) -> _Stamp:
    """Symbolic links are followed, so a link that points to a new file counts as a change."""
    try:
        facts = os.stat(path)
    except OSError:
        return None
    if not stat.S_ISREG(facts.st_mode):  # a pipe cannot be read twice
        return ()
    return facts.st_dev, facts.st_ino, facts.st_size, facts.st_mtime_ns, facts.st_ctime_ns


class FileWatcher(Generic[T]):
    """Holds in `value` the last good result of `read`. Any thread may use that value.

    The files in `paths` are read again when they have changed, and have then stayed the same over
    two looks. With `period`, they are also read again after that many seconds. `read` takes a
    function for its warnings. `what` names the value in the log, and `on_failure` is called once
    for each failure that is logged. `on_mended` is called at the first good read after a failure.
    """

    def __init__(
        self,
        what: str,
        paths: Sequence[str],
        read: Callable[[Warn], T],
        on_failure: Callable[[], None],
        period: float = math.inf,
        on_mended: Callable[[], None] = lambda: None,
    ) -> None:
        """Read the first value. An error of this first read is raised."""
        self._what = what
        self._paths = paths
        self._read = read
        self._on_failure = on_failure
        self._on_mended = on_mended
        self._period = period
        self._failure: str | None = None  # of the last read
        self._seen = self._stamps()  # at the last look
        for _ in range(_LOOKS_AT_START if paths else 0):
            time.sleep(_LOOK_SECONDS)
            if self._is_settled():
                break
        self._tried = self._seen  # at the last read
        self._next_read = time.monotonic() + period
        self._warnings: list[str] = []  # of the last good read
        self.value = read(self._warnings.append)
        for line in self._warnings:
            log.warning("%s", line)

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Look at the files in the background, until the `with` block ends."""
        stop = threading.Event()

        def run() -> None:
            while not stop.wait(_LOOK_SECONDS):
                self.look()

        if self._paths or self._period < math.inf:
            threading.Thread(target=run, name=f"{self._what} watcher", daemon=True).start()
        try:
            yield
        finally:
            stop.set()

    def look(self) -> None:
        """Look at the files once, and read them if that is due."""
        if not self._is_settled():
            return
        is_edited = self._seen != self._tried
        if not is_edited and time.monotonic() < self._next_read:
            return
        warnings: list[str] = []
        try:
            value = self._read(warnings.append)
        except Exception as error:  # no edit may end the thread
            if self._is_settled():
                self._note_failure(error, is_edited)
            return
        if not self._is_settled():  # a file changed while it was read
            return
        for line in warnings:
            if is_edited or line not in self._warnings:
                log.warning("%s", line)
        self._warnings = warnings
        if self._failure:
            log.info("the %s can be read again", self._what)
            self._on_mended()
        self._failure = None
        self._tried = self._seen
        self._next_read = time.monotonic() + self._period
        self.value = value

    def _note_failure(self, error: Exception, is_edited: bool) -> None:
        failure = str(error) if isinstance(error, VoltrackError | OSError) else repr(error)
        if is_edited or failure != self._failure:
            log.error(
                "cannot read the %s, so the last good version stays in force: %s",
                self._what,
                failure,
            )
            self._on_failure()
        self._failure = failure
        self._tried = self._seen
        self._next_read = time.monotonic() + _RETRY_SECONDS

    def _stamps(self) -> list[_Stamp]:
        return [_stamp_of(path) for path in self._paths]

    def _is_settled(self) -> bool:
        """Look, and return whether the files are as they were at the look before."""
        before = self._seen
        self._seen = self._stamps()
        return self._seen == before
