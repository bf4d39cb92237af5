"""voltrack as a user runs it: in a process of its own."""

import re
import signal
import subprocess
import sys
import time
import urllib.error
import urllib.request

from prometheus_client.parser import text_string_to_metric_families

COMMAND = [sys.executable, "-m", "voltrack"]


def wait_for(condition, what, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {seconds} s for {what() if callable(what) else what}")
        time.sleep(0.05)
    return result


def voltrack(*arguments, check=True, **options):
    command = [*COMMAND, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300, **options)
    assert not check or done.returncode == 0, done.stderr
    return done


def fetch(url, authorization=None, tls=None):
    """Returns the HTTP status and the text of a GET request."""
    handlers = [urllib.request.HTTPSHandler(context=tls)] if tls else []
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}), *handlers)
    headers = {"Authorization": authorization} if authorization else {}
    try:
        with opener.open(urllib.request.Request(url, headers=headers), timeout=30) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


class Metrics:
    def __init__(self, text):
        self.samples = [
            s for family in text_string_to_metric_families(text) for s in family.samples
        ]

    def _matching(self, name, labels):
        wanted = f"voltrack_{name}"
        return [s for s in self.samples if s.name == wanted and labels.items() <= s.labels.items()]

    def by(self, label, name, **labels):
        return {s.labels[label]: s.value for s in self._matching(name, labels)}

    def total(self, name, **labels):
        return sum(sample.value for sample in self._matching(name, labels))


class Process:
    def __init__(self, command, log_file, env):
        self._log_file = log_file
        with log_file.open("wb") as log:
            self.popen = subprocess.Popen(command, stdout=log, stderr=log, env=env)

    @property
    def log(self):
        return self._log_file.read_text("utf-8")

    def wait_for(self, condition, what, seconds=90):
        def alive_and_true():
            assert self.popen.poll() is None, f"it ended before {what}:\n{self.log}"
            return condition()

        return wait_for(alive_and_true, lambda: f"{what}:\n{self.log[-3000:]}", seconds)

    @property
    def url(self):
        pattern = re.compile(r"https?://127.0.0.1:\d+")
        return self.wait_for(lambda: pattern.search(self.log), "its URL", 240)[0]

    def get(self, path):
        return fetch(self.url + path)

    def metrics(self):
        return Metrics(self.get("/metrics")[1])

    def ticks(self):
        return self.metrics().by("symbol", "symbol_ticks_total")

    def ready(self):
        self.wait_for(lambda: self.get("/readyz")[0] == 200, "readiness")
        return self

    def learned(self, total):
        self.wait_for(lambda: sum(self.ticks().values()) == total, f"{total} returns")
        return self

    def signal(self, number):
        self.popen.send_signal(number)

    def exit_code(self):
        return self.popen.wait(90)

    def stop(self):
        self.signal(signal.SIGTERM)
        assert self.exit_code() == 0, self.log
        assert "Traceback" not in self.log, self.log

    def kill(self):
        self.popen.kill()
        self.popen.wait()


class Processes:
    """Starts processes, and kills those that still run when the `with` block ends."""

    def __init__(self, folder):
        self.folder = folder
        self._started = []

    def start(self, *command, env=None):
        log_file = self.folder / f"process-{len(self._started)}.log"
        self._started.append(Process(list(map(str, command)), log_file, env))
        return self._started[-1]

    def voltrack(self, *arguments, env=None):
        return self.start(*COMMAND, *arguments, "--listen", "127.0.0.1:0", env=env)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._started:
            process.kill()
