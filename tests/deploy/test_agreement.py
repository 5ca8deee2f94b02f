"""Files that must agree with each other. These tests need no tools."""

import json
import re
import tomllib
from importlib import metadata

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from corral import algorithms
from corral.serve.health import serve_health
from corral.serve.metrics import SIZE_CLASSES
from corral.stream.config import WorkerConfig
from corral.stream.worker import Worker
from tests.deploy.tools import CHART, COMPOSE, DASHBOARD, DEPLOY, ROOT, RULES, parse, pod_of, read_yaml
from tests.support.application import get

PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
SCHEMA = json.loads((CHART / "values.schema.json").read_text())["properties"]


def test_the_images_pins_cover_the_dependencies():
    lines = (DEPLOY / "requirements.txt").read_text().splitlines()
    assert all(re.fullmatch(r"[a-z0-9-]+==[\w.]+", line) for line in lines)
    pins, project = dict(line.split("==") for line in lines), PYPROJECT["project"]
    wanted = project["dependencies"] + PYPROJECT["dependency-groups"]["image"]
    wanted += [
        one
        for extra in ("avro", "confluent", "pkcs12", "protobuf", "s3", "sink")
        for one in project["optional-dependencies"][extra]
    ]
    for requirement in map(Requirement, wanted):
        pin = pins.get(canonicalize_name(requirement.name))
        assert pin and pin in requirement.specifier, f"{requirement}: run scripts/check-deploy --update"


def test_the_chart_knows_this_version_and_its_algorithms():
    assert read_yaml(CHART / "Chart.yaml")["appVersion"] == metadata.version("corral")
    assert all(re.search(SCHEMA["algorithm"]["pattern"], name) for name in (*algorithms.NAMES, "mine:Best"))


@pytest.mark.parametrize(("patience_s", "status"), [(180, 200), (0, 503)])
def test_the_liveness_probe_fails_once_the_loop_is_stuck(monkeypatch, patience_s, status):
    monkeypatch.setattr("corral.stream.worker.WAITING_S", patience_s)
    never_run = Worker(None, WorkerConfig("matches"), None, lambda: False)
    _, container = pod_of(parse((DEPLOY / "kubernetes" / "corral.yaml").read_text()))
    with serve_health("127.0.0.1", 0, never_run, "kafka-python") as port:
        assert get(port, container["livenessProbe"]["httpGet"]["path"])[0] == status


def test_every_alert_is_described_unit_tested_and_in_the_runbook():
    names = [rule["alert"] for rule in RULES]
    assert re.findall(r"(?m)^### (\w+)$", (ROOT / "docs" / "alerts.md").read_text()) == names
    assert SCHEMA["prometheusRule"]["properties"]["disabled"]["items"]["enum"] == names
    tests = read_yaml(DEPLOY / "prometheus" / "alerts.test.yaml")["tests"]
    seen = {(case["alertname"], "exp_alerts" in case) for test in tests for case in test["alert_rule_test"]}
    assert seen == {(name, fires) for name in names for fires in (True, False)}
    for rule in RULES:
        assert rule["labels"]["severity"] in ("warning", "critical")
        assert rule["annotations"].keys() == {"summary", "description", "runbook_url"}
        assert rule["annotations"]["runbook_url"] == f"docs/alerts.md#{rule['alert'].lower()}"


def test_the_dashboards_panels_tile_the_page_and_follow_its_variables():
    panels = DASHBOARD["panels"]
    assert len({panel["id"] for panel in panels}) == len(panels)
    cells = [
        (at["x"] + x, at["y"] + y)
        for at in (panel["gridPos"] for panel in panels)
        for x in range(at["w"])
        for y in range(at["h"])
    ]
    assert sorted(cells) == [(x, y) for x in range(24) for y in range(len(cells) // 24)]
    for panel in (panel for panel in panels if panel["type"] != "row"):
        assert panel["datasource"]["uid"] == "${datasource}"
        assert all(one["expr"].count("{") == one["expr"].count('{job="$job"') > 0 for one in panel["targets"])
    (sizes,) = (panel for panel in panels if panel["title"] == "Clusters by size")
    assert tuple(target["legendFormat"] for target in sizes["targets"]) == SIZE_CLASSES


def test_the_compose_services_find_each_other_and_their_files():
    worker, feed = COMPOSE["worker"]["environment"], COMPOSE["feed"]["environment"]
    assert (worker["CORRAL_BROKERS"], worker["CORRAL_INPUT_TOPIC"]) == (
        feed["CORRAL_BROKERS"],
        feed["CORRAL_TOPIC"],
    )
    assert f"//{worker['CORRAL_BROKERS']}," in COMPOSE["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"]
    for service in COMPOSE.values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        sources = [volume.split(":")[0] for volume in service.get("volumes", [])]
        assert all((DEPLOY / source).exists() for source in sources if source.startswith("."))
