"""Each release, installed from this repository's history with the dependencies that it locked."""

from typing import NamedTuple

from harness import installations, needs


class Release(NamedTuple):
    """A release, and where its code defines what it stores."""

    name: str
    commit: str
    format_version: int
    records: dict[str, str]  # each record's dtype, as "module:name"
    rings: str
    renamed: dict[str, str]  # fields that have another name in the frozen layout
    has_tick_log: bool = True  # whether a checkpoint may hold ticks in place of snapshots
    shows_ended_bars: bool = True  # whether the metrics count a bar that no later tick has closed


RELEASES = [
    Release(
        "1",
        "9d6f0a515a4e017b608cbb89d05de811c2016e3b",
        format_version=1,
        records={
            "sampler": "voltrack.kernels.gate:GATE",
            "tracker": "voltrack.kernels.state:TRACKER",
            "recursion": "voltrack.kernels.recursive:RECURSION",
            "rolling": "voltrack.kernels.rolling:ROLLING",
        },
        rings="voltrack.kernels.state:RINGS",
        renamed={"sampler.trial": "unconfirmed"},
        has_tick_log=False,
        shows_ended_bars=False,
    ),
    Release(
        "2",
        "70ee39e5337b28a1b396bca1b1dcf6b9e0b7b6ed",
        format_version=2,
        records={
            "sampler": "voltrack.kernels.sampling:SAMPLER",
            "queued": "voltrack.kernels.sampling:QUEUED",
            "tracker": "voltrack.kernels.ensemble.state:TRACKER",
            "recursion": "voltrack.kernels.fitting.recursive:RECURSION",
            "rolling": "voltrack.kernels.fitting.rolling:ROLLING",
        },
        rings="voltrack.kernels.ensemble.state:RINGS",
        renamed={},
    ),
]


def install(release):
    """Returns the release's installation. Its folder `source` has the release's code and docs."""
    needs.commit(release.commit)

    def fill(installation):
        source = installation.folder / "source"
        archive = installation.folder / "source.tar"
        source.mkdir()
        installations.run("git", "archive", "--output", archive, release.commit, cwd=needs.ROOT)
        installations.run(needs.program("tar"), "-xf", archive, "-C", source)
        archive.unlink()
        installation.install("--constraint", source / "requirements.lock", source)

    return installations.cached(f"release-{release.name}", release.commit, fill)
