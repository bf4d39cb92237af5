"""How each kind of fault is injected, and ended."""

import logging
import time

from harness.process import wait_for

log = logging.getLogger("soak")


class Injector:
    def __init__(self, brokers, instances, observer):
        self._brokers = brokers
        self._instances = instances
        self._observer = observer

    def inject(self, fault):
        """Cause the fault. Returns the time at which its targets were thawed or started again.

        A broker counts as started once it listens. The time that an instance takes to start is part
        of the service's time to resume.
        """
        time.sleep(fault.delay)
        log.debug("begins: %s", fault)
        nodes = [self._brokers.nodes[number - 1] for number in fault.targets]
        instances = [self._instances[number - 1] for number in fault.targets]
        match fault.kind:
            case "broker killed" | "quorum lost":
                self._kill_nodes(nodes, fault.seconds)
            case "broker frozen":
                _freeze(nodes[0], fault.seconds)
            case "brokers restarted in turn":
                self._restart_nodes(nodes)
            case "instance killed":
                with instances[0].lock:
                    instances[0].kill()
                    time.sleep(fault.seconds)
                    instances[0].start()
            case "instance frozen":
                with instances[0].lock:
                    _freeze(instances[0], fault.seconds)
            case "instances restarted in turn":
                _restart_instances(instances)
            case _:
                raise ValueError(fault.kind)
        log.debug("ends: %s", fault)
        return time.monotonic()

    def _kill_nodes(self, nodes, seconds):
        for node in nodes:
            node.kill()
        time.sleep(seconds)
        self._brokers.start()

    def _restart_nodes(self, nodes):
        for node in nodes:
            wait_until_in_sync(self._observer)
            node.stop()
            node.start()


def wait_until_in_sync(observer):
    wait_for(lambda: observer.in_sync() or time.sleep(0.2), "all replicas to be in sync", 180)


def wait_until_ready(instance):
    def what():
        return f"instance {instance.number} to be ready: see {instance.process_log}"

    wait_for(lambda: instance.is_ready() or time.sleep(0.2), what, 180)


def _freeze(target, seconds):
    target.freeze()
    time.sleep(seconds)
    target.thaw()


def _restart_instances(instances):
    for instance in instances:
        with instance.lock:
            instance.stop()
            instance.start()
        if instance is not instances[-1]:
            wait_until_ready(instance)
