"""Building the image with buildah."""

import os
import re
import subprocess
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
_STAND_IN = "voltrack-stand-in-base"
_CERTIFICATES = "/run/pip-certificates.pem"  # where the build sees the file in PIP_CERT


def buildah(*arguments: object) -> str:
    command = ["buildah", *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.strip()


def stand_in_base() -> str:
    """Return the name of a base image that needs no registry. The first call makes that image.

    It is Debian 12 with Debian's Python 3.11, at the paths that the official image uses.
    """
    if re.search(rf"/{_STAND_IN}$", buildah("images", "--format", "{{.Name}}"), re.MULTILINE):
        return _STAND_IN
    container = buildah("from", "scratch")
    try:
        root = buildah("mount", container)
        mirror = os.environ.get("DEBIAN_MIRROR", "").split()
        packages = "--include=python3,python3-venv,ca-certificates"
        debootstrap = ["debootstrap", "--variant=minbase", packages, "bookworm", root, *mirror]
        subprocess.run(debootstrap, check=True)
        subprocess.run(["chroot", root, "python3", "-m", "venv", "/usr/local"], check=True)
        buildah("config", "--env", "PATH=/usr/local/bin:/usr/sbin:/usr/bin", container)
        buildah("commit", "--quiet", container, _STAND_IN)
    finally:
        buildah("rm", container)
    return _STAND_IN


def _pip_mounts(folder: Path) -> list[str]:
    """Pass PIP_INDEX_URL and PIP_CERT to the build as mounts, so that the image keeps neither."""
    settings = folder / "pip.conf"
    lines = ["[global]"]
    mounts = [f"--volume={settings}:/etc/pip.conf:ro"]
    if index := os.environ.get("PIP_INDEX_URL"):
        lines.append(f"index-url = {index}")
    if certificates := os.environ.get("PIP_CERT"):
        lines.append(f"cert = {_CERTIFICATES}")
        mounts.append(f"--volume={certificates}:{_CERTIFICATES}:ro")
    settings.write_text("\n".join(lines) + "\n")
    return mounts


def build(tag: str, base: str | None = None) -> None:
    """Build deploy/Dockerfile. `base` names a local image that replaces the one in its FROM."""
    with tempfile.TemporaryDirectory() as folder:
        command = ["buildah", "build", "--isolation=chroot", *_pip_mounts(Path(folder))]
        if base:
            command += ["--pull-never", f"--from={base}"]
        command += ["--file=deploy/Dockerfile", f"--tag={tag}", "."]
        subprocess.run(command, cwd=ROOT, check=True)
