"""The outside tools' verdicts on the other files."""

import pytest

from tests.deploy.tools import DEPLOY, ROOT, run

pytestmark = pytest.mark.deploy


def test_hadolint_passes_the_dockerfile():
    run("hadolint", "--failure-threshold", "style", ROOT / "Dockerfile")


def test_the_compose_file_fits_the_specification():
    run("check-jsonschema", "--builtin-schema", "vendor.compose-spec", DEPLOY / "compose.yaml")


def test_promtool_accepts_the_configuration_and_the_alerts_pass_their_unit_tests():
    run("promtool", "check", "config", "prometheus.yaml", cwd=DEPLOY / "prometheus")
    run("promtool", "test", "rules", "alerts.test.yaml", cwd=DEPLOY / "prometheus")
