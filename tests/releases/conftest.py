import json
from pathlib import Path

import pytest

from harness import needs, releases
from harness.installations import PRESENT
from tests.fixtures import write
from voltrack import offline

BACKUP = write.FOLDER / "v2" / "backup.bin"  # the first release with backups wrote this format


@pytest.fixture(
    scope="session",
    params=[  # one worker for each, so that its kernels are compiled once
        pytest.param(release, id=release.name, marks=pytest.mark.xdist_group(release.commit))
        for release in releases.RELEASES
    ],
)
def release(request):
    return request.param


@pytest.fixture(scope="session")
def old(release):
    """The release's installation."""
    return releases.install(release)


@pytest.fixture(scope="session")
def returns():
    """Their level changes once, so that a tracker has a change to show."""
    simulated = offline.simulate(2400, 2e-6, 0.1, 0.85, seed=3).returns
    simulated[900:] *= 2.0
    return simulated.tolist()


@pytest.fixture(scope="session")
def describe(returns, tmp_path_factory):
    """Returns a function that runs `describe.py` in an installation.

    That function returns what the script found, and the folder of the script's pickles.
    """

    def run(installation):
        folder = tmp_path_factory.mktemp("surface")
        script = Path(__file__).with_name("describe.py")
        printed = installation.python(script, BACKUP, cwd=folder, input=json.dumps(returns))
        return json.loads(printed), folder

    return run


@pytest.fixture(scope="session")
def described_old(describe, old):
    return describe(old)


@pytest.fixture(scope="session")
def described_new(describe):
    needs.uv()  # it is only compared with an installed release
    return describe(PRESENT)
