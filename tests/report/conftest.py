import pytest

from harness import needs
from tests.support import browser


@pytest.fixture
def chromium():
    """Opens a page. Without Chromium, the test is skipped before it computes a report."""
    needs.program("chromium")
    return browser.chromium
