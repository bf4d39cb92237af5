"""The clients' connections, changed so that a frozen broker holds nothing up for long.

A frozen broker accepts connections and never answers. The client would wait for it until its
whole start had timed out, or for five minutes in the middle of joining a group.
"""

import time
from typing import Any

from kafka import errors
from kafka.net.compat import KafkaNetClient
from kafka.net.manager import KafkaConnectionManager
from kafka.net.selector import NetworkSelector

_CONNECT_MS = 4000  # the client doubles it with each failure
_ANSWER_MS = 4000
# A working broker answers these from memory.
_QUICK_REQUESTS = {
    "MetadataRequest",
    "FindCoordinatorRequest",
    "HeartbeatRequest",
    "DescribeConfigsRequest",
}

Failures = dict[tuple[str, int], float]  # when each address last failed to connect


class _Manager(KafkaConnectionManager):
    """The connections of one client."""

    def __init__(self, net: Any, failures: Failures, **configs: Any) -> None:
        super().__init__(net, **configs, socket_connection_setup_timeout_ms=_CONNECT_MS)
        self._failures = failures
        self._seeds = self.cluster.bootstrap_brokers()
        self.cluster.config["allow_auto_create_topics"] = False  # the client does not pass it on
        self.cluster.bootstrap_brokers = self._best_seeds
        self.cluster.add_listener(self._close_departed)

    def _best_seeds(self) -> list[Any]:
        """Return the bootstrap brokers that never failed, or else the one that failed first."""
        times = [self._failures.get((seed.host, seed.port), 0.0) for seed in self._seeds]
        return [seed for seed, at in zip(self._seeds, times, strict=True) if at == min(times)]

    def _close_departed(self, cluster: Any) -> None:
        """Close the connections to brokers that have left the cluster's metadata.

        The cluster drops a frozen broker from its metadata within seconds.
        """
        living = {(broker.host, broker.port) for broker in cluster.brokers()}
        for node, connection in list(self._conns.items()):
            broker = cluster.broker_metadata(node)
            is_living = broker is not None and (broker.host, broker.port) in living
            if not (is_living or cluster.is_bootstrap(node)):
                connection.close(errors.KafkaConnectionError("the broker has left the cluster"))

    async def _build_transport(self, node: Any, timeout_at: float | None = None) -> Any:
        """Keep data that arrives together with a connection's end, such as a refused login.

        The client would discard that data.
        """
        transport = await super()._build_transport(node, timeout_at)
        receive = transport._sock_recv

        def data_first() -> tuple[bytes, Exception | None]:
            data, error = receive()
            return data, None if data else error  # the next read finds the end again

        transport._sock_recv = data_first
        return transport

    def update_backoff(self, node_id: Any) -> Any:
        if broker := self.cluster.broker_metadata(node_id):
            self._failures[broker.host, broker.port] = time.monotonic()
        return super().update_backoff(node_id)

    def get_connection(self, node_id: Any, timeout_ms: float | None = None, **more: Any) -> Any:
        if timeout_ms is not None:
            timeout_ms = min(timeout_ms, self.socket_connection_setup_timeout_ms(node_id))
        return super().get_connection(node_id, timeout_ms, **more)

    def send(self, request: Any, node_id: Any = None, request_timeout_ms: Any = None) -> Any:
        if request_timeout_ms is None and type(request).__name__ in _QUICK_REQUESTS:
            node_id = self.least_loaded_node() if node_id is None else node_id
            connection = self._conns.get(node_id)
            is_open = connection is not None and connection.connected
            # Answers come in order, so a request that is queued behind another may take longer.
            if is_open and not connection.in_flight_requests:
                request_timeout_ms = _ANSWER_MS
        return super().send(request, node_id, request_timeout_ms)


class NetworkMaker:
    """Creates one client's connections. Pass it as the client's setting `kafka_client`."""

    def __init__(self, failures: Failures) -> None:
        self._failures = failures
        self._made: Any = None

    def __call__(self, **configs: Any) -> Any:
        net = NetworkSelector(**configs)
        self._made = KafkaNetClient(net, _Manager(net, self._failures, **configs))
        return self._made

    def close(self) -> None:
        """Stop the network thread, which a client that fails to start leaves running."""
        if self._made is not None:
            self._made.close()
