"""voltrack in a Python environment: the tests' own, or one that is built once under `.tools`."""

import fcntl
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from harness import needs


def run(*command, **options):
    """The standard output of a command that must succeed."""
    command = list(map(str, command))
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=900, **options)
    assert done.returncode == 0, f"{' '.join(command)}:\n{done.stdout[-3000:]}{done.stderr}"
    return done.stdout


class Installation(NamedTuple):
    """An environment that holds voltrack. With no `folder` it is the one that runs the tests."""

    folder: Path | None = None

    @property
    def executable(self):
        return self.folder / "venv" / "bin" / "python" if self.folder else sys.executable

    @property
    def env(self):
        """Each installation has its own kernel cache, as versions of numba cannot share one."""
        own_cache = {"NUMBA_CACHE_DIR": str(self.folder / "numba")} if self.folder else {}
        return os.environ | own_cache

    def python(self, *arguments, **options):
        """Run Python in isolated mode, so that it finds no other voltrack through PYTHONPATH."""
        return run(self.executable, "-I", *arguments, env=self.env, **options)

    def voltrack(self, *arguments):
        return self.python("-m", "voltrack", *arguments)

    def serve(self, cluster, *arguments):
        """Like `Cluster.serve`."""
        command = [self.executable, "-I", "-m", "voltrack", "serve", "--listen", "127.0.0.1:0"]
        command += ["--brokers", cluster.address, "--topic", cluster.topic]
        command += ["--group", cluster.group, "--session-timeout", "3s"]
        command += ["--checkpoint-interval", "200ms"]
        return cluster.processes.start(*command, *arguments, env=self.env)

    def install(self, *arguments):
        run(needs.uv(), "pip", "install", "--python", self.executable, *arguments, cwd=self.folder)


PRESENT = Installation()


def cached(name, recipe, fill):
    """Returns the environment `.tools/<name>`, and builds it if `recipe` has changed.

    `fill` installs the packages into the new environment. A lock makes other test processes wait
    for the build. A build that was interrupted starts again.
    """
    uv = needs.uv()
    installation = Installation(needs.ROOT / ".tools" / name)
    folder = installation.folder
    recipe = f"{sys.version}\n{installation.folder}\n{recipe}"
    folder.parent.mkdir(exist_ok=True)
    with open(folder.with_name(f"{name}.lock"), "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        stamp = folder / "recipe.txt"
        if not (stamp.exists() and stamp.read_text() == recipe):
            shutil.rmtree(folder, ignore_errors=True)
            run(uv, "venv", "--python", sys.executable, folder / "venv")
            fill(installation)
            stamp.write_text(recipe)
    return installation
