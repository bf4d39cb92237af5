"""Running an image with no container engine, under the limits that the Kubernetes manifest sets."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from harness.image.build import buildah

# `buildah run` cannot make the root read-only. So this script does, in a mount namespace of its
# own. Its arguments are the root, the folder for /data, the image's volumes and the command.
_ENTER = """
set -eu
root=$1 data=$2 volumes=$3
shift 3
mount --bind "$root" "$root"
mount -t proc proc "$root/proc"
mount -t tmpfs -o mode=755 tmpfs "$root/dev"
for device in null zero urandom; do
    touch "$root/dev/$device"
    mount --bind "/dev/$device" "$root/dev/$device"
done
mkdir -p "$root/data" "$root/dev/shm"
for volume in /dev/shm $volumes; do
    mount -t tmpfs tmpfs "$root$volume"
done
mount --bind -o ro "$data" "$root/data"
mount -o remount,bind,ro "$root"
exec chroot "$root" "$@"
"""


class Container(NamedTuple):
    """An image's mounted files, and its configuration. The network is the host's."""

    root: str
    config: dict[str, Any]
    data: Path  # the container sees this folder as /data

    def command(self, *arguments: object, entrypoint: str | None = None) -> list[str]:
        """Return a command that runs the image as its own user, with no capabilities."""
        user, group = self.config["User"].split(":")
        volumes = " ".join(self.config.get("Volumes") or {})
        return [
            *("unshare", "--mount", "sh", "-c", _ENTER, "sh", self.root, str(self.data), volumes),
            *("/usr/bin/setpriv", f"--reuid={user}", f"--regid={group}", "--clear-groups"),
            *("--no-new-privs", "--inh-caps=-all", "--bounding-set=-all"),
            *("/usr/bin/env", "--ignore-environment", f"--chdir={self.config['WorkingDir']}"),
            *self.config["Env"],
            *([entrypoint] if entrypoint else self.config["Entrypoint"]),
            *map(str, arguments),
        ]


@contextlib.contextmanager
def container_of(tag: str, data: Path) -> Iterator[Container]:
    config = json.loads(buildah("inspect", "--type=image", tag))["OCIv1"]["config"]
    name = buildah("from", "--pull-never", tag)
    try:
        yield Container(buildah("mount", name), config, data)
    finally:
        buildah("rm", name)
