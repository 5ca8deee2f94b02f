"""A broker of one's own, which can be frozen, killed and started again."""

import os
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "scripts" / "local-kafka"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Unavailable(Exception):
    pass


class LocalKafka:
    def __init__(self, folder, *properties):
        self.folder, self.port, self.properties = Path(folder), free_port(), properties
        self.address = f"127.0.0.1:{self.port}"
        self._script = None

    def start(self):
        if not shutil.which("java"):
            raise Unavailable("Java is not installed")
        changes = [f"--set={change}" for change in self.properties]
        command = [sys.executable, SCRIPT, "--port", str(self.port), "--dir", self.folder, *changes]
        self._script = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        if self._script.stdout.readline() != f"ready {self.address}\n":
            self._script.communicate()
            raise Unavailable("scripts/local-kafka failed")
        return self

    def send(self, number):
        os.kill(int((self.folder / "kafka.pid").read_text()), number)

    def stop(self, number=signal.SIGKILL):
        if self._script.poll() is None:
            self.send(number)
        self._script.communicate()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()


def or_skip(folder, *properties):
    try:
        return LocalKafka(folder, *properties).start()
    except Unavailable as error:
        reason = f"NO KAFKA BROKER, SO THE WORKER WAS NOT TESTED: {error}; install Java 17 and Maven"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
