import os
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from tests.deploy.cluster import Cluster
from tests.deploy.image import Image
from tests.support.application import Application


@contextmanager
def _open_folder():
    """One that the image's user can enter, as it cannot pytest's."""
    umask = os.umask(0o022)
    try:
        with tempfile.TemporaryDirectory(prefix="corral-deploy-") as name:
            Path(name).chmod(0o755)
            yield Path(name)
    finally:
        os.umask(umask)


@pytest.fixture(scope="session")
def image():
    with _open_folder() as folder:
        yield Image(folder)


@pytest.fixture
def app(brokers, tmp_path):
    with closing(Application(brokers, None, tmp_path)) as application:
        yield application


@pytest.fixture
def cluster(image, app):
    with _open_folder() as folder, closing(Cluster(image, app, folder)) as running:
        yield running
