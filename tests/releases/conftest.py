import json
from pathlib import Path

import pytest

from harness import releases
from harness.installations import PRESENT
from voltrack import offline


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
    return offline.simulate(2400, 2e-6, 0.1, 0.85, seed=3).returns.tolist()


@pytest.fixture(scope="session")
def describe(returns, tmp_path_factory):
    """Gives what `describe.py` finds in an installation, and the folder of its pickles."""

    def run(installation):
        folder = tmp_path_factory.mktemp("surface")
        script = Path(__file__).with_name("describe.py")
        printed = installation.python(script, cwd=folder, input=json.dumps(returns))
        return json.loads(printed), folder

    return run


@pytest.fixture(scope="session")
def described_old(describe, old):
    return describe(old)


@pytest.fixture(scope="session")
def described_new(describe):
    return describe(PRESENT)
