"""An instance of the service, which is started again as an orchestrator would."""

import contextlib
import http.client
import logging
import re
import signal
import subprocess
import threading

from harness.process import fetch

log = logging.getLogger("soak")

# As in Kubernetes by default.
_FAILED_PROBES = 3
_GRACE_PERIOD = 30


class Instance:
    """One instance of the service, with a supervisor that starts it again if it fails.

    A fault holds `lock` while it acts, so that the supervisor does not take the fault for a
    failure.
    """

    def __init__(self, number, cluster, arguments, incidents):
        self.number = number
        self._cluster = cluster
        self._arguments = arguments
        self.lock = threading.Lock()
        self._incidents = incidents
        self.start()

    def start(self):
        self.process = self._cluster.serve(*self._arguments)
        log.debug("instance %d starts, and writes %s", self.number, self.process_log)

    @property
    def process_log(self):
        return self.process._log_file.name

    def _report(self, what):
        last_line = self.process.log.strip().rpartition("\n")[2]
        self._incidents.append(what)
        log.warning("instance %d %s. %s ends: %s", self.number, what, self.process_log, last_line)

    def _has_exited(self):
        if (code := self.process.popen.poll()) is not None:
            self._report(f"exited by itself with {code}")
        return code is not None

    def kill(self):
        if not self._has_exited():
            self.process.kill()

    def stop(self):
        if self._has_exited():
            return
        self.process.signal(signal.SIGTERM)
        try:
            if code := self.process.popen.wait(_GRACE_PERIOD):
                self._report(f"exited with {code} on SIGTERM")
        except subprocess.TimeoutExpired:
            self._report(f"outlived SIGTERM by {_GRACE_PERIOD} s")
            self.process.kill()

    def freeze(self):
        self.process.signal(signal.SIGSTOP)

    def thaw(self):
        self.process.signal(signal.SIGCONT)

    def _probe(self, route):
        """Returns the HTTP status, 0 if no answer came, or None if it does not listen yet."""
        if not (url := re.search(r"http://127.0.0.1:\d+", self.process.log)):
            return None
        with contextlib.suppress(OSError, http.client.HTTPException):
            return fetch(url[0] + route)[0]
        return 0

    def is_ready(self):
        return self._probe("/readyz") == 200

    def supervise(self, stop):
        failures = 0
        while not stop.wait(1.0):
            process = self.process
            failures = 0 if self._probe("/healthz") in (200, None) else failures + 1
            with self.lock:
                if self.process is not process or self._revive(failures >= _FAILED_PROBES):
                    failures = 0

    def _revive(self, is_unhealthy):
        """Start the instance again if it has exited or is unhealthy. Returns whether it did."""
        if not self._has_exited():
            if not is_unhealthy:
                return False
            self._report("failed /healthz")
            self.stop()
        self.start()
        return True
