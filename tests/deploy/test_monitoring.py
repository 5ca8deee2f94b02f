"""A real Prometheus scrapes the image's worker, and is asked all that the dashboard and the alerts ask."""

import json
import math
import re
import subprocess
from contextlib import contextmanager
from urllib.parse import urlencode

import pytest
import yaml

from tests.deploy.image import as_user
from tests.deploy.tools import COMPOSE, DASHBOARD, DEPLOY, RULES, read_yaml
from tests.support.application import WorkerProcess, get
from tests.support.local_kafka import free_port
from tests.support.streams import planted, unruly
from tests.support.waiting import eventually

pytestmark = pytest.mark.deploy
SELECTOR = re.compile(r"\w+\{[^}]*\}")
VARIABLES = {"$job": "corral", "$__rate_interval": "1m", "$__range": "1h"}


class Prometheus:
    def __init__(self, port):
        self.port = port

    def ask(self, path, **parameters):
        status, text = get(self.port, f"/api/v1/{path}?{urlencode(parameters)}")
        assert status == 200, f"{parameters}: {text}"
        return json.loads(text)["data"]

    def values(self, query):
        found = (float(series["value"][1]) for series in self.ask("query", query=query)["result"])
        return [value for value in found if math.isfinite(value)]

    def is_ready(self):
        try:
            return get(self.port, "/-/ready")[0] == 200
        except OSError:
            return False


@contextmanager
def scraping(port, folder):
    """Under the Compose stack's configuration, but faster."""
    config = read_yaml(DEPLOY / "prometheus" / "prometheus.yaml")
    config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
    config["scrape_configs"][0]["static_configs"] = [{"targets": [f"127.0.0.1:{port}"]}]
    (folder / "prometheus.yaml").write_text(yaml.safe_dump(config))
    server = Prometheus(free_port())
    command = ["prometheus", "--config.file=prometheus.yaml", "--storage.tsdb.path=data"]
    with subprocess.Popen([*command, f"--web.listen-address=127.0.0.1:{server.port}"], cwd=folder) as process:
        try:
            eventually(server.is_ready)
            yield server
        finally:
            process.kill()


def filled(query, shard):
    for name, value in (VARIABLES | {"$shard": shard}).items():
        query = query.replace(name, value)
    return query


def test_every_dashboard_query_has_data_and_every_alert_names_real_metrics(cluster, app, tmp_path):
    app.create(partitions=2)
    pod = cluster.start(
        graphPer="partition", certify=True, state={"snapshotIntervalSeconds": 1}
    ).becomes_ready()
    streams = [unruly(100, seed) + planted(20_000, seed) for seed in range(2)]
    with scraping(pod.ports["http"], tmp_path) as prometheus, app.under_load(streams, chunk=5):
        eventually(lambda: len(prometheus.values("rate(corral_commit_seconds_count[1m]) > 0")) == 2)
        eventually(lambda: len(prometheus.values("corral_snapshot_timestamp_seconds > 0")) == 2)

        eventually(lambda: len(prometheus.values("corral_cost_lower_bound > 0")) == 2)
        offered = {}
        for variable in DASHBOARD["templating"]["list"][1:]:
            series, label = re.fullmatch(r"label_values\((.+), (\w+)\)", variable["query"]).groups()
            found = prometheus.ask(f"label/{label}/values", **{"match[]": filled(series, "")})
            offered[variable["name"]] = sorted(found)
        assert offered == {"job": ["corral"], "shard": ["0", "1"]}

        queries = [target["expr"] for panel in DASHBOARD["panels"] for target in panel.get("targets", [])]
        asked = [filled(query, shard) for query in queries for shard in (".*", "1")]
        assert asked and [query for query in asked if not prometheus.values(query)] == []

        # Each on its own, since `unless` and `or` would hide one that matches nothing.
        texts = asked + [rule["expr"] for rule in RULES]
        selectors = {selector for text in texts for selector in SELECTOR.findall(text)}
        selectors.remove('corral_wanted_workers{job=~".*corral.*"}')  # the chart records it
        assert [selector for selector in selectors if not prometheus.values(selector)] == []
        assert [text for text in texts if re.search("corral_|process_", SELECTOR.sub("", text))] == []

        def evaluated():
            rules = [rule for group in prometheus.ask("rules")["groups"] for rule in group["rules"]]
            return {rule["name"]: rule["state"] for rule in rules if rule["health"] == "ok"}

        eventually(lambda: evaluated().get("CorralDeadLetters") == "firing")
        states = evaluated()
        assert states.keys() == {rule["alert"] for rule in RULES}
        assert [name for name, state in states.items() if state == "firing"] == ["CorralDeadLetters"]
        print(f"{len(queries)} dashboard queries, {len(states)} alerts")

        pod.terminates()
        eventually(lambda: evaluated()["CorralDown"] == "pending")


def test_the_compose_worker_clusters_the_compose_feed(image, app):
    def start(name, **moved):
        service = COMPOSE[name]
        assert moved.keys() <= (image.env | service["environment"]).keys()
        command = [*service.get("entrypoint", image.entrypoint), *service.get("command", image.cmd)]
        env = image.env | service["environment"] | moved | {"CORRAL_APP_ID": app.id}
        return WorkerProcess(command, env=env, cwd=image.workdir, **as_user(*image.user))

    port, state = free_port(), COMPOSE["worker"]["environment"]["CORRAL_STATE"]
    running = [
        start(
            "worker",
            CORRAL_BROKERS=app.brokers,
            CORRAL_INPUT_TOPIC=app.input,
            CORRAL_HTTP=f"127.0.0.1:{port}",
            CORRAL_STATE=f"{image.root}{state}",
        ),
        start("feed", CORRAL_BROKERS=app.brokers, CORRAL_TOPIC=app.input),
    ]
    try:
        eventually(lambda: "running from batch" in running[0].log)
        eventually(lambda: re.search(r"(?m)^corral_vertices\S* \d{3}", get(port, "/metrics")[1]))
    finally:
        for process in running:
            process.process.terminate()
            process.process.wait(120)
            print(process.log)
    running[0].exits(0)
    assert list(image.root.glob(f"{state.lstrip('/')}/*.snapshot"))
