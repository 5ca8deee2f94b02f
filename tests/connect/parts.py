"""PostgreSQL from Debian; Kafka Connect, Debezium and Apicurio's registry from Maven Central."""

import json
import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

from tests.support.application import get
from tests.support.servers import free_port, missing
from tests.support.waiting import eventually

CONNECT = (
    "org.apache.kafka:connect-runtime:4.1.2",
    "io.debezium:debezium-connector-postgres:3.3.2.Final",
    "org.slf4j:slf4j-simple:1.7.36",
)
APICURIO = "io.apicurio:apicurio-registry-app:2.6.13.Final"
JAVA = ["java", "-Xmx768m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "corral"


def from_maven(name, goal, dependencies=()):
    """A folder of the cache, which the goal fills the first time."""
    if not (folder := CACHE / name).exists():
        if not shutil.which("mvn"):
            missing(f"NO MAVEN, SO {name} WAS NOT TESTED")
        listed = "".join(
            "<dependency><groupId>{}</groupId><artifactId>{}</artifactId><version>{}</version></dependency>".format(
                *dependency.split(":")
            )
            for dependency in dependencies
        )
        CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as work:
            Path(work, "pom.xml").write_text(
                "<project><modelVersion>4.0.0</modelVersion><groupId>corral</groupId><artifactId>test"
                f"</artifactId><version>1</version><dependencies>{listed}</dependencies></project>"
            )
            subprocess.run(["mvn", "-B", "-q", *goal, "-DoutputDirectory=got"], cwd=work, check=True)
            for archive in Path(work, "got").glob("*.tar.gz"):
                subprocess.run(["tar", "-xzf", archive, "--no-same-owner"], cwd=archive.parent, check=True)
                archive.unlink()
            Path(work, "got").rename(folder)
    return folder


@contextmanager
def serving(command, log, port, path):
    """A process, once it answers."""

    def answers():
        assert process.poll() is None, log.read_text()[-3000:]
        with suppress(OSError):
            return get(port, path)[0] == 200

    with log.open("wb") as output:
        process = subprocess.Popen(command, stdout=output, stderr=output, cwd=log.parent)
    try:
        eventually(answers)
        yield process
    finally:
        process.kill()
        process.wait()


@contextmanager
def apicurio(folder):
    """Its process, and the URL of its Confluent-compatible interface."""
    home = from_maven("apicurio-2.6.13", ["dependency:copy", f"-Dartifact={APICURIO}:tar.gz:all"])
    port, path = free_port(), "/apis/ccompat/v7"
    settings = ["-Dquarkus.http.host=127.0.0.1", f"-Dquarkus.http.port={port}"]
    command = [*JAVA, *settings, "-jar", next(home.glob("*runner.jar"))]
    with serving(command, folder / "registry.log", port, f"{path}/subjects") as process:
        yield process, f"http://127.0.0.1:{port}{path}"


@contextmanager
def kafka_connect(folder, brokers):
    """A function that starts a connector."""
    goal = ["dependency:copy-dependencies", "-DincludeScope=runtime"]
    jars, port = from_maven("connect-4.1.2-debezium-3.3.2", goal, CONNECT), free_port()
    settings = {
        "bootstrap.servers": brokers,
        "listeners": f"http://127.0.0.1:{port}",
        "key.converter": "org.apache.kafka.connect.json.JsonConverter",
        "value.converter": "org.apache.kafka.connect.json.JsonConverter",
        "offset.storage.file.filename": folder / "offsets",
        "plugin.discovery": "service_load",
    }
    (file := folder / "connect.properties").write_text("".join(f"{n}={v}\n" for n, v in settings.items()))

    def start(name, config):
        url, kind = f"http://127.0.0.1:{port}/connectors/{name}/config", {"Content-Type": "application/json"}
        request = Request(url, json.dumps(config).encode(), kind, method="PUT")
        build_opener(ProxyHandler({})).open(request, timeout=90).close()

    command = [*JAVA, "-cp", f"{jars}/*", "org.apache.kafka.connect.cli.ConnectStandalone", file]
    with serving(command, folder / "connect.log", port, "/connectors"):
        yield start


class PostgreSQL:
    def __init__(self, programs, home, user):
        self._programs, self._home, self._user = programs, home, user
        self.port = free_port()
        self.url = f"postgresql://test@127.0.0.1:{self.port}/postgres"
        self._run("initdb", "-D", "data", "-U", "test", "-A", "trust", "--no-sync")

    def start(self):
        options = f"-p {self.port} -h 127.0.0.1 -k {self._home} -c wal_level=logical -c fsync=off"
        self._run("pg_ctl", "-D", "data", "-l", "log", "-o", options, "-w", "start")

    def crash(self):
        """Stop at once, as in a power cut."""
        self._run("pg_ctl", "-D", "data", "-m", "immediate", "stop")

    def sql(self, statements):
        return self._run("psql", "-XAt", self.url, "-c", statements)

    def _run(self, program, *arguments):
        command = [self._programs / program, *arguments]
        done = subprocess.run(command, user=self._user, cwd=self._home, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()


@contextmanager
def postgresql():
    found = [*sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")), shutil.which("initdb")]
    if not found[0]:
        missing("NO POSTGRESQL, SO DEBEZIUM WAS NOT TESTED: install Debian's postgresql")
    user = "nobody" if os.geteuid() == 0 else None  # it will not run as root
    with tempfile.TemporaryDirectory() as home:
        if user:
            shutil.chown(home, user)
        server = PostgreSQL(Path(found[0]).resolve().parent, home, user)
        server.start()
        try:
            yield server
        finally:
            server.crash()
