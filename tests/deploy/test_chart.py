"""The chart under several sets of values, and the plain manifests."""

import copy
import json
import shutil

import pytest
import yaml

from corral.cli.worker import worker
from tests.deploy.tools import (
    CHART,
    DASHBOARD,
    DEPLOY,
    KUBERNETES_VERSIONS,
    PLAIN_VALUES,
    RULES,
    only,
    parse,
    pod_of,
    render,
    rules_of,
    run,
    template,
)
from tests.support import records, release

pytestmark = pytest.mark.deploy
VALUES = {"plain": PLAIN_VALUES} | {path.stem.split("-")[0]: path for path in sorted(CHART.glob("ci/*.yaml"))}
WITHOUT_SCHEMA = {"PodMonitor", "PrometheusRule", "ScaledObject"}


@pytest.fixture(scope="module", params=VALUES)
def objects(request):
    return render(file=VALUES[request.param])


def settings(*flags, **options):
    return render(*flags, **options)["ConfigMap/corral"]["data"]


@pytest.mark.parametrize("name", VALUES)
def test_helm_lint_passes(name):
    run("helm", "lint", "--strict", CHART, "--values", VALUES[name], "--kube-version", KUBERNETES_VERSIONS[0])


@pytest.mark.parametrize("version", KUBERNETES_VERSIONS)
def test_objects_fit_the_kubernetes_schemas(objects, version):
    from kubernetes_validate import ValidationError, validate

    for one in objects.values():
        if one["kind"] not in WITHOUT_SCHEMA:
            assert validate(one, version, strict=True) == version
    misspelled = copy.deepcopy(objects)
    pod_of(misspelled)[1]["livenesProbe"] = {}
    with pytest.raises(ValidationError):
        validate(only(misspelled, "StatefulSet"), version, strict=True)


def test_the_pod_meets_the_restricted_profile(objects):
    spec, container = pod_of(objects)
    context = spec["securityContext"] | container["securityContext"]
    assert context["runAsNonRoot"] and context.get("runAsUser") != 0
    assert context["seccompProfile"] == {"type": "RuntimeDefault"}
    assert context["capabilities"] == {"drop": ["ALL"]}
    assert context["allowPrivilegeEscalation"] is False and not context.get("privileged")
    assert context["readOnlyRootFilesystem"]
    assert not any(key.startswith("host") for part in (spec, *container["ports"]) for key in part)
    assert all(volume.keys() <= {"name", "emptyDir", "secret", "configMap"} for volume in spec["volumes"])
    assert spec["enableServiceLinks"] is False and spec["automountServiceAccountToken"] is False


def test_selectors_find_the_pod_and_mounts_their_volumes(objects):
    stateful = only(objects, "StatefulSet")["spec"]
    labels = stateful["template"]["metadata"]["labels"]
    for one in objects.values():
        if selector := one.get("spec", {}).get("selector") or one.get("spec", {}).get("podSelector"):
            assert selector.get("matchLabels", selector).items() <= labels.items()
    assert f"Service/{stateful['serviceName']}" in objects
    spec, container = pod_of(objects)
    volumes = spec["volumes"] + [claim["metadata"] for claim in stateful.get("volumeClaimTemplates", [])]
    assert {mount["name"] for mount in container["volumeMounts"]} == {volume["name"] for volume in volumes}


def test_the_worker_accepts_every_setting(objects, monkeypatch):
    """It would pass over a misspelled variable in silence."""
    container = pod_of(objects)[1]
    env = objects[f"ConfigMap/{container['envFrom'][0]['configMapRef']['name']}"]["data"]
    known = {parameter.envvar for parameter in worker.params}
    assert {name for name in env if not name.startswith("AWS_")} <= known
    for name, value in env.items():
        monkeypatch.setenv(name, value)
    asked = worker.make_context("worker", container["args"][1:]).params
    assert (asked["algorithm"], asked["resolution"]) == ("repair", 0.1)
    assert asked["http"] in (("0.0.0.0", 9464), ("::", 9464))


def test_the_plain_manifests_are_the_chart_rendered():
    plain = parse((DEPLOY / "kubernetes" / "corral.yaml").read_text())
    assert plain == render(), "run scripts/check-deploy --update"


def test_pods_roll_when_a_setting_changes_and_not_when_they_are_scaled():
    def pod(**values):
        return only(render(**values), "StatefulSet")["spec"]["template"]

    assert pod() == pod(replicas=3) != pod(algorithm="greedy")


def test_numbers_and_names_reach_the_worker_as_written():
    env = settings("--set", "threshold=0.85", inputTopic="007", state={"snapshotIntervalSeconds": 1_000_000})
    assert (env["CORRAL_THRESHOLD"], env["CORRAL_INPUT_TOPIC"]) == ("0.85", "007")
    assert env["CORRAL_SNAPSHOT_INTERVAL"] == "1000000"


def test_a_long_release_name_leaves_room_for_the_pods_labels():
    assert len(only(render(release="x" * 53), "StatefulSet")["metadata"]["name"]) == 52


@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        ({"inputTopic": ""}, "set inputTopic"),
        ({"inputTopic": "two words"}, "inputTopic"),
        ({"kafka": {"brokers": ""}}, "set kafka.brokers"),
        ({"kafka": {"password": "x"}}, "password"),
        ({"replicaCount": 2}, "replicaCount"),
        ({"resolution": 1}, "resolution"),
        ({"threshold": "85"}, "threshold"),
        ({"state": {"kind": "s3"}}, "needs state.s3.url"),
        ({"state": {"s3": {"url": "s3://bucket"}}}, "set state.kind to s3"),
        ({"lookup": {"enabled": True}}, "set lookup.existingSecret"),
        ({"keda": {"enabled": True}}, "keda needs graphPer: partition"),
        ({"keda": {"minReplicas": 0}}, "minReplicas"),
        ({"prometheusRule": {"enabled": True}}, "enable podMonitor"),
        ({"prometheusRule": {"disabled": ["CorralTypo"]}}, "disabled"),
    ],
)
def test_wrong_values_are_refused_by_name(values, complaint):
    assert complaint in template(status=1, **values).stderr


def test_keda_watches_the_group_that_the_worker_commits_to():
    objects = render(file=VALUES["sharded"], release="orders")
    (trigger,) = only(objects, "ScaledObject")["spec"]["triggers"]
    env = objects["ConfigMap/orders-corral"]["data"]
    assert trigger["metadata"] == {
        "bootstrapServers": env["CORRAL_BROKERS"],
        "consumerGroup": env["CORRAL_APP_ID"],
        "topic": env["CORRAL_INPUT_TOPIC"],
        "lagThreshold": "1000000",
        "offsetResetPolicy": "earliest",
    }
    assert not {"replicas", "volumeClaimTemplates"} & only(objects, "StatefulSet")["spec"].keys()


def test_the_packaged_chart_has_the_dashboard_and_alerts_for_its_own_pods(tmp_path):
    run("helm", "package", CHART, "--destination", tmp_path)
    (package,) = tmp_path.glob("*.tgz")
    objects = render("--namespace", "data", chart=package, file=VALUES["standby"])
    assert json.loads(objects["ConfigMap/corral-dashboard"]["data"]["corral.json"]) == DASHBOARD

    (endpoint,) = only(objects, "PodMonitor")["spec"]["podMetricsEndpoints"]
    assert endpoint["relabelings"][0]["replacement"] == "data/corral"
    spec = only(objects, "PrometheusRule")["spec"]
    rules = {rule["alert"]: rule for rule in rules_of(spec) if "alert" in rule}
    (wanted,) = (rule for rule in rules_of(spec) if "record" in rule)
    assert wanted == {
        "record": "corral_wanted_workers",
        "expr": "vector(2)",
        "labels": {"job": "data/corral"},
    }
    assert rules.keys() == {rule["alert"] for rule in RULES} - {"CorralCostJump"}
    for name, rule in rules.items():
        assert rule["expr"].count("{") == rule["expr"].count('{job="data/corral"') > 0
        assert rule["labels"].keys() == {"severity", "team", "namespace"}
        assert rule["annotations"]["runbook_url"] == f"https://wiki.example.com/corral/alerts#{name.lower()}"
    (tmp_path / "rules.yaml").write_text(yaml.safe_dump(spec))
    run("promtool", "check", "rules", tmp_path / "rules.yaml")


def test_a_revision_that_is_always_1_numbers_no_retune():
    assert "CORRAL_RETUNE_NUMBER" not in only(render(retune=True), "ConfigMap")["data"]
    assert only(render(retune=True, retuneNumber=3), "ConfigMap")["data"]["CORRAL_RETUNE_NUMBER"] == "3"


def test_a_model_and_a_sink(tmp_path):
    from kubernetes_validate import validate

    model = records.write_model(tmp_path / "model.toml")
    values = {
        "entitiesTopic": "customers",
        "assignmentsTopic": "members",
        "prefer": {"first name": "longest"},
    }
    objects = render(
        f"--set-file=model.toml={model}", sink={"enabled": True, "existingSecret": "db"}, **values
    )
    for name in "ConfigMap/corral-model", "Deployment/corral-sink", "StatefulSet/corral":
        validate(objects[name], KUBERNETES_VERSIONS[0], strict=True)
    (spec, container), given = pod_of(objects), objects["ConfigMap/corral"]["data"]
    assert objects["ConfigMap/corral-model"]["data"] == {"model.toml": model.read_text()}
    assert {"name": "model", "configMap": {"name": "corral-model"}} in spec["volumes"]
    (mount,) = (mount for mount in container["volumeMounts"] if mount["name"] == "model")
    assert (
        given["CORRAL_MODEL"] == f"{mount['mountPath']}/model.toml"
        and given["CORRAL_ENTITIES_TOPIC"] == "customers"
    )
    assert container["args"] == ["worker", "--prefer=first name=longest"]
    labels = objects["Deployment/corral-sink"]["spec"]["template"]["metadata"]["labels"]
    assert not objects["Service/corral"]["spec"]["selector"].items() <= labels.items()
    assert "assignmentsTopic" in template(sink={"enabled": True, "existingSecret": "db"}, status=1).stderr


def test_an_upgrade_may_reuse_the_latest_releases_values_and_starts_no_trimming(tmp_path):
    chart = shutil.copytree(CHART, tmp_path / "corral")
    old = run("git", "-C", DEPLOY, "show", f"{release.COMMITS[-1]}:deploy/helm/corral/values.yaml").stdout
    (chart / "values.yaml").write_text(old)
    assert "CORRAL_TRIM_JOURNAL" not in settings("--is-upgrade", chart=chart)
    assert "CORRAL_TRIM_JOURNAL" in settings(chart=chart)
