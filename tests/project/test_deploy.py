"""The files of deploy/. No container engine is assumed, so they are validated, and their commands run outside one."""

import json
import logging
import re
import shlex
import subprocess
import sys
from pathlib import Path

import dask.config
import pytest
import yaml
from dask.utils import parse_bytes
from distributed.worker_memory import parse_memory_limit
from support import ROOT, finished, started, wait_for

from ruindask.cluster.starting import SETTINGS

pytestmark = pytest.mark.deploy
DEPLOY = ROOT / "deploy"
MANIFESTS = sorted((DEPLOY / "kubernetes").glob("*.yaml"))


def documents():
    return [document for path in MANIFESTS for document in yaml.safe_load_all(path.read_text())]


def pods():
    return {doc["metadata"]["name"]: doc["spec"]["template"] for doc in documents() if "template" in doc["spec"]}


def compose():
    return yaml.safe_load((DEPLOY / "compose.yaml").read_text())


def test_manifests_have_the_structure_that_kubernetes_wants():
    validator = Path(sys.executable).with_name("kubernetes-validate")
    result = subprocess.run([validator, "--strict", *MANIFESTS], capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout
    assert result.stdout.count("passed for resource") == len(documents())


def test_selectors_volumes_and_policies_which_the_validator_ignores():
    labels = [pod["metadata"]["labels"] for pod in pods().values()]
    claims = {doc["metadata"]["name"] for doc in documents() if doc["kind"] == "PersistentVolumeClaim"}
    for document in documents():
        selector = document["spec"].get("selector") or document["spec"].get("podSelector") or {}
        assert any(selector.get("matchLabels", selector).items() <= pod_labels.items() for pod_labels in labels)
        assert document["spec"].get("type", "ClusterIP") == "ClusterIP"
    for pod in pods().values():
        volumes = {volume["name"]: volume for volume in pod["spec"]["volumes"]}
        assert {mount["name"] for mount in pod["spec"]["containers"][0]["volumeMounts"]} == set(volumes)
        assert all(
            v["persistentVolumeClaim"]["claimName"] in claims for v in volumes.values() if "persistentVolumeClaim" in v
        )
        is_driver = pod["metadata"]["labels"]["role"] == "driver"
        # Under OnFailure, a Job that gives up deletes the pod that holds its error.
        assert pod["spec"].get("restartPolicy", "Always") == ("Never" if is_driver else "Always")


@pytest.mark.parametrize("role", ["scheduler", "worker"])
def test_dask_has_the_settings_of_the_clusters_that_ruindask_starts(role):
    container = pods()[f"ruindask-{role}"]["spec"]["containers"][0]
    sections = ("scheduler", "diagnostics", "admin") if role == "scheduler" else ("worker", "admin")
    wanted = {name: value for name, value in SETTINGS.items() if name.split(".")[1] in sections}
    for variables in (
        {item["name"]: item["value"] for item in container["env"]},
        compose()["services"][role]["environment"],
    ):
        settings = dask.config.collect_env(variables)
        assert {name: dask.config.get(name, config=settings) for name in wanted} == wanted


def test_the_compose_file_follows_the_compose_specification():
    result = finished("--builtin-schema", "vendor.compose-spec", DEPLOY / "compose.yaml", module="check_jsonschema")
    assert result.code == 0, result.out


def test_compose_publishes_on_loopback_only_and_the_image_copies_what_exists():
    services = compose()["services"]
    assert [port for service in services.values() for port in service.get("ports", ())] == ["127.0.0.1:8787:8787"]
    assert (DEPLOY / services["scheduler"]["build"]["context"] / services["scheduler"]["build"]["dockerfile"]).is_file()
    for sources in re.findall(r"^COPY (.+) \S+$", (DEPLOY / "Dockerfile").read_text(), re.M):
        assert all((ROOT / source).exists() for source in sources.split())


@pytest.mark.parametrize("source", ["compose", "kubernetes"])
def test_the_commands_make_a_working_cluster(here, source):
    if source == "compose":
        commands = {role: shlex.split(service["command"]) for role, service in compose()["services"].items()}
    else:
        commands = {
            name.removeprefix("ruindask-"): pod["spec"]["containers"][0]["command"] for name, pod in pods().items()
        }
    subprocess.run(["sh", DEPLOY / "make-certificate.sh", here / "tls"], check=True, capture_output=True)
    (here / "work").mkdir()
    (here / "work" / "job.toml").write_text((ROOT / "jobs" / "interest.toml").read_text())

    def on_this_machine(role, address=""):
        module, *words = commands[role]
        words = [re.sub(r"^tls://.*", address, re.sub(r"^/(tls|work)/", rf"{here}/\1/", word)) for word in words]
        return words, {"module": module}

    loopback = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
    words, options = on_this_machine("scheduler")
    with started(*words, *loopback, "--port", 0, "--scheduler-file", "s.json", **options):
        wait_for(lambda: (here / "s.json").exists() and (here / "s.json").read_text().endswith("}"))
        address = json.loads((here / "s.json").read_text())["address"]
        assert address.startswith("tls://127.0.0.1")
        words, options = on_this_machine("worker", address)
        with started(*words, *loopback, **options):
            words, options = on_this_machine("driver", address)
            result = finished(*words, **options)
    assert result.code == 0, result.err
    assert (here / "work" / "job.zarr" / "psi").is_dir()


def test_dask_lets_a_worker_use_the_memory_of_its_container():
    """On a node of many cores, Dask's own choice is a small share of it."""
    container = pods()["ruindask-worker"]["spec"]["containers"][0]
    service = compose()["services"]["worker"]
    for words, limit in (
        (container["command"], container["resources"]["limits"]["memory"]),
        (service["command"].split(), service.get("mem_limit", "1g") + "iB"),
    ):
        given = words[words.index("--memory-limit") + 1] if "--memory-limit" in words else "auto"
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("distributed.system.MEMORY_LIMIT", parse_bytes(limit))
            usable = parse_memory_limit(given, 1, total_cores=8, logger=logging.getLogger())
        assert usable == parse_bytes(limit) >= 2**30
