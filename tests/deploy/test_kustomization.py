"""The kustomization, as the real kubectl builds it. No cluster is needed."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from harness import needs
from harness.process import fetch, wait_for
from tests.support.prometheus import DASHBOARDS, RULES, start_prometheus

DEPLOY = needs.ROOT / "deploy"


def build(folder):
    """Returns each resource by its kind and its name."""
    command = [needs.conda_program("kubectl"), "kustomize", folder]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return {(one["kind"], one["metadata"]["name"]): one for one in yaml.safe_load_all(done.stdout)}


@pytest.fixture(scope="module")
def built():
    return build(DEPLOY)


@pytest.fixture(scope="module")
def with_tls(tmp_path_factory):
    folder = shutil.copytree(DEPLOY, tmp_path_factory.mktemp("tls") / "deploy")
    file = folder / "kustomization.yaml"
    file.write_text(file.read_text().replace("# components:", "components:"))
    return build(folder)


def pod_of(resources):
    return resources["Deployment", "voltrack"]["spec"]["template"]


def test_the_built_in_kinds_fit_kubernetes_schemas(with_tls, tmp_path):
    """The validator has no schemas for the Prometheus Operator's two kinds."""
    known = [one for one in with_tls.values() if "coreos" not in one["apiVersion"]]
    file = tmp_path / "built.yaml"
    file.write_text(yaml.safe_dump_all(one for one in known if one["kind"] != "ConfigMap"))
    command = [Path(sys.executable).with_name("kubernetes-validate"), "--strict", file]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_each_selector_and_port_finds_the_pods(built):
    pod = pod_of(built)
    labels = pod["metadata"]["labels"]
    monitor = built["PodMonitor", "voltrack"]["spec"]
    policy = built["NetworkPolicy", "voltrack"]["spec"]
    budget = built["PodDisruptionBudget", "voltrack"]["spec"]
    for selector in (monitor["selector"], policy["podSelector"], budget["selector"]):
        assert selector == {"matchLabels": labels}
    (port,) = pod["spec"]["containers"][0]["ports"]
    assert monitor["podMetricsEndpoints"][0]["port"] == port["name"]
    assert policy["ingress"][0]["ports"] == [{"port": port["name"]}]
    assert labels[monitor["jobLabel"]] == "voltrack"
    assert not pod["metadata"].get("annotations")


def test_it_holds_the_rules_and_every_dashboard(built):
    rules = yaml.safe_load((RULES / "alerts.yml").read_text())
    in_cluster = json.dumps(built["PrometheusRule", "voltrack"]["spec"], sort_keys=True)
    # kustomize adds empty lines to an expression that has indented lines.
    assert in_cluster.replace(r"\n\n", r"\n") == json.dumps(rules, sort_keys=True)
    for name, dashboard in DASHBOARDS.items():
        config = built["ConfigMap", f"voltrack-dashboard-{name}"]
        assert config["metadata"]["labels"]["grafana_dashboard"] == "1"
        assert json.loads(config["data"][f"voltrack-{name}.json"]) == dashboard
        assert len(json.dumps(config)) < 256 * 1024  # `apply` copies it into an annotation


def test_an_edit_of_a_file_reaches_the_pods_and_restarts_none(with_tls):
    pod = pod_of(with_tls)["spec"]
    volumes = {volume["name"]: volume for volume in pod["volumes"]}
    mounts = {mount["mountPath"]: mount for mount in pod["containers"][0]["volumeMounts"]}
    assert volumes["files"]["configMap"] == {"name": "voltrack-files"}
    assert not any("subPath" in mount for mount in mounts.values())
    assert "emptyDir" in volumes[mounts["/tmp"]["name"]]  # each read makes a copy there


def write_secret(folder, server_name):
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=test"
    request += f" -addext subjectAltName=DNS:{server_name} -keyout tls.key -out tls.crt"
    command = [needs.program("openssl"), *request.split()]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    shutil.copy(folder / "tls.crt", folder / "ca.crt")
    (folder / "token").write_text("a-t0ken\n")


def test_the_pod_monitors_settings_scrape_a_process_with_the_pods_settings(with_tls, processes):
    """This test plays the kubelet and the operator. The process and Prometheus are real."""
    pod = pod_of(with_tls)["spec"]
    (container,) = pod["containers"]
    (endpoint,) = with_tls["PodMonitor", "voltrack"]["spec"]["podMetricsEndpoints"]
    root = processes.folder
    folders = {mount["name"]: root / mount["mountPath"][1:] for mount in container["volumeMounts"]}
    secrets = {}
    for volume in pod["volumes"]:
        folder = folders[volume["name"]]
        folder.mkdir(parents=True)
        if "configMap" in volume:
            for name, text in with_tls["ConfigMap", volume["configMap"]["name"]]["data"].items():
                (folder / name).write_text(text)
        if "secret" in volume:
            write_secret(folder, endpoint["tlsConfig"]["serverName"])
            secrets[volume["secret"]["secretName"]] = folder
    paths = {one["name"]: f"{root}{one['value']}" for one in container["env"] if "value" in one}
    (root / "ticks.csv").write_text("price\n100\n101\n")
    process = processes.voltrack("demo", root / "ticks.csv", env=os.environ | paths)

    def file_of(selector):
        return str(secrets[selector["name"]] / selector["key"])

    tls = endpoint["tlsConfig"]
    job = {
        "scheme": endpoint["scheme"],
        "tls_config": {"ca_file": file_of(tls["ca"]["secret"]), "server_name": tls["serverName"]},
        "authorization": {"credentials_file": file_of(endpoint["authorization"]["credentials"])},
    }
    address = process.url.removeprefix("https://")
    api = start_prometheus(processes, address, jobs={"voltrack": job})
    query = "voltrack_instance_ready == 1 and voltrack_portfolios == 0"
    wait_for(lambda: api("query", query=query)["result"], "a scrape")
    for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
        assert fetch(f"http://{address}{container[probe]['httpGet']['path']}")[0] == 200
    assert fetch(f"http://{address}/metrics")[0] == 400
    process.stop()
