"""A real S3 server, SeaweedFS, on loopback with dummy keys."""

import json
import os
import subprocess
import uuid
from contextlib import suppress

import botocore.session
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

from tests.support.servers import free_port, tool
from tests.support.waiting import eventually

KEYS = {"AWS_ACCESS_KEY_ID": "dummy", "AWS_SECRET_ACCESS_KEY": "dummy"}


class LocalS3:
    def __init__(self, folder):
        self._folder, self._process = folder, None
        parts = "master", "volume", "filer", "s3"
        self._ports = {f"{part}.port{kind}": free_port() for part in parts for kind in ("", ".grpc")}
        self.port = self._ports["s3.port"]
        self.endpoint = f"http://127.0.0.1:{self.port}"
        config = Config(proxies={}, retries={"max_attempts": 0}, read_timeout=60)  # a new bucket is slow
        self.client = botocore.session.Session().create_client(
            "s3", "us-east-1", None, False, None, self.endpoint, "dummy", "dummy", config=config
        )

    def start(self):
        user = {"name": "test", "credentials": [{"accessKey": "dummy", "secretKey": "dummy"}]}
        users = self._folder / "users.json"
        users.write_text(json.dumps({"identities": [user | {"actions": ["Admin"]}]}))
        command = [tool("weed"), "server", "-ip=127.0.0.1", "-ip.bind=127.0.0.1", f"-dir={self._folder}"]
        command += [f"-{name}={port}" for name, port in self._ports.items()]
        command += ["-master.telemetry=false", "-master.volumeSizeLimitMB=1024", "-volume.max=1000"]
        command += ["-master.raftHashicorp", "-master.electionTimeout=1s", "-master.heartbeatInterval=100ms"]
        command += ["-volume.minFreeSpace=0", "-s3", f"-s3.config={users}", "-s3.port.iceberg=0"]
        with (self._folder / "weed.log").open("ab") as log:
            self._process = subprocess.Popen(command, stdout=log, stderr=log, cwd=self._folder)
        eventually(self._stores)
        return self

    def _stores(self):
        assert self._process.poll() is None, (self._folder / "weed.log").read_text()
        with suppress(BotoCoreError, ClientError):
            return self.client.put_object(Bucket=self.new_bucket(), Key="probe", Body=bytes(10_000))

    def new_bucket(self):
        self.client.create_bucket(Bucket=(name := f"test-{uuid.uuid4().hex[:8]}"))
        return name

    def point_at(self, monkeypatch, port=None):
        """Set the environment, for this process and those that it starts."""
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            monkeypatch.delenv(name)
        place = {"AWS_ENDPOINT": f"http://127.0.0.1:{port or self.port}", "AWS_REGION": "us-east-1"}
        for name, value in (KEYS | place | {"AWS_ALLOW_HTTP": "true", "NO_PROXY": "127.0.0.1"}).items():
            monkeypatch.setenv(name, value)

    def stop(self):
        if self._process is not None:
            self._process.kill()
            self._process.wait()

    close = stop
