import hypothesis
import pytest

from deploy.kafka.broker import Broker, Brokers, free_port, free_ports
from harness import needs
from harness.cluster import CLIENTS, Cluster
from harness.process import Processes
from tests.support.examples import examples
from voltrack.portfolio.compilation import compile_kernels

pytest_plugins = ["tests.support.skips"]


@pytest.hookimpl(trylast=True)  # after `--quick` has been read
def pytest_configure():
    hypothesis.settings.register_profile(
        "seeded",
        derandomize=True,
        database=None,
        deadline=None,
        max_examples=examples(60),
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    hypothesis.settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The soak takes minutes. If it started last, the other workers would be idle meanwhile."""
    items.sort(key=lambda item: item.path.name != "test_soak.py")


def pytest_sessionstart(session):
    """Fill the kernels' cache once, and not in each worker and each child process."""
    if not hasattr(session.config, "workerinput"):
        compile_kernels()


def pytest_runtest_setup(item):
    """Ask for the browser before a test that opens one starts, so that a skip wastes no work."""
    if "chromium" in item.function.__code__.co_names:
        needs.program("chromium")


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    needs.java()
    node = Broker(tmp_path_factory.mktemp("kafka"), free_port())
    node.start()
    yield node
    node.stop(force=True)


@pytest.fixture(scope="module")
def three_brokers(tmp_path_factory):
    """A test that stops or freezes one of its `nodes` brings it back for the next test."""
    needs.java()
    with Brokers(tmp_path_factory.mktemp("kafka"), free_ports(3)) as brokers:
        brokers.start()
        yield brokers


@pytest.fixture
def processes(tmp_path):
    with Processes(tmp_path) as started:
        yield started


@pytest.fixture
def client():
    """The default Kafka client. A test that is marked `both_clients` runs with each client."""
    return CLIENTS[0]


@pytest.fixture
def cluster(broker, processes, client):
    """A topic and a group of this test's own."""
    with Cluster(broker.address, processes, client=client) as own:
        yield own
