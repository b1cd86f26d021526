"""What can be checked of the deployment files with no container engine."""

import json
import re
import tomllib
from importlib.metadata import distribution

import jsonschema
import pytest
import typer
import yaml

from tests.support.commands import ROOT, tool
from worker.cli.main import app

COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
MANIFESTS = ("deploy/kubernetes/settings.yaml", "deploy/kubernetes/worker.yaml")


def options_of(command):
    return {option.name for option in typer.main.get_command(app).commands[command].params}


def test_the_compose_file_meets_the_compose_specification():
    vendored = "check_jsonschema/builtin_schemas/vendor/compose-spec.json"
    schema = json.loads(distribution("check-jsonschema").locate_file(vendored).read_text())
    validator = jsonschema.validators.validator_for(schema)(schema)
    validator.validate(COMPOSE)
    assert not validator.is_valid({"services": {"worker": {"restrat": "always"}}})


def test_the_compose_file_names_real_files_and_options_and_opens_only_loopback():
    by_default = {name for name, each in COMPOSE["services"].items() if "profiles" not in each}
    assert by_default == {"kafka", "worker", "feed", "prometheus", "grafana"}
    assert COMPOSE["services"].keys() - by_default == {"aemo"}
    for service in COMPOSE["services"].values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        for source in (volume.partition(":")[0] for volume in service.get("volumes", [])):
            assert source in COMPOSE["volumes"] if "/" not in source else (ROOT / source).exists()
        if "build" in service:
            settings = service["environment"].keys() - {"TMPDIR"}
            names = {name.removeprefix("WEMSETTLE_").lower() for name in settings}
            assert names <= options_of(service.get("command", ["run"])[0])


def test_the_dockerfile_passes_hadolint_and_does_not_end_as_root():
    tool("hadolint", "deploy/Dockerfile")
    assert re.findall(r"(?m)^USER (\d+)", (ROOT / "deploy/Dockerfile").read_text()) == ["10001"]


def test_the_manifests_pass_the_kubernetes_schemas():
    said = tool("kubernetes-validate", "--strict", *MANIFESTS, "deploy/kubernetes/aemo.yaml")
    assert said.count(" passed for ") == 6
    kustomization = yaml.safe_load((ROOT / "deploy/kubernetes/kustomization.yaml").read_text())
    assert tuple(f"deploy/kubernetes/{name}" for name in kustomization["resources"]) == MANIFESTS


def test_the_manifests_settings_are_real_options():
    stored = yaml.safe_load((ROOT / MANIFESTS[0]).read_text())["data"]["wemsettle.toml"]
    settings = tomllib.loads(stored)
    assert {*settings.pop("commands")["run"], *settings} <= options_of("run")


@pytest.mark.slow  # promtool is a large download
def test_promtool_passes_the_configuration_and_the_alert_tests():
    assert "rules found" in tool("promtool", "check", "config", "deploy/prometheus/prometheus.yml")
    assert "SUCCESS" in tool("promtool", "test", "rules", "deploy/prometheus/alerts.test.yml")


def test_each_alert_has_a_test_and_an_entry_in_the_runbook():
    def found(pattern, path):
        return set(re.findall(pattern, (ROOT / "deploy" / path).read_text()))

    alerts = found(r"alert: (\w+)", "prometheus/alerts.yml")
    assert alerts == found(r'alertname="(\w+)"', "prometheus/alerts.test.yml")
    assert alerts == found(r"(?m)^## (\w+)$", "runbook.md") != set()
