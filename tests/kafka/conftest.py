from contextlib import closing

import pytest

from tests.support.application import Application


@pytest.fixture
def app(brokers, client, tmp_path):
    """Under each client in turn."""
    with closing(Application(brokers, client, tmp_path)) as application:
        yield application
