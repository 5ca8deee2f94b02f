"""What a kubelet would do with the rendered chart, as far as a plain process allows."""

import contextlib
import os
import signal
import time
from pathlib import Path

from tests.deploy.image import AS_ROOT, as_user
from tests.deploy.tools import only, pod_of, render
from tests.support.application import WorkerProcess, get
from tests.support.local_kafka import free_port
from tests.support.waiting import eventually


def overlay(values, changes):
    return values | {
        key: overlay(values.get(key, {}), change) if isinstance(change, dict) else change
        for key, change in changes.items()
    }


class Pod(WorkerProcess):
    def __init__(self, image, objects, name, secrets):
        self.spec, self.container = pod_of(objects)
        self.env = image.env | self._environment(objects, name, secrets)
        self.ports = {port["name"]: port["containerPort"] for port in self.container["ports"]}
        context = self.spec["securityContext"]
        user = as_user(context["runAsUser"], context["runAsGroup"])
        command = [*self.container.get("command", image.entrypoint), *self.container["args"]]
        super().__init__(command, env=self.env, cwd=image.workdir, start_new_session=True, **user)

    def _environment(self, objects, name, secrets):
        env = {}
        for source in self.container["envFrom"]:
            if "secretRef" in source:
                env |= secrets[source["secretRef"]["name"]]
            else:
                env |= objects[f"ConfigMap/{source['configMapRef']['name']}"]["data"]
        for variable in self.container["env"]:
            match variable:
                case {"valueFrom": {"fieldRef": {"fieldPath": "metadata.name"}}}:
                    env[variable["name"]] = name
                case {"valueFrom": {"secretKeyRef": {"name": secret, "key": key}}}:
                    env[variable["name"]] = secrets[secret][key]
                case _:
                    env[variable["name"]] = variable["value"]
        return env

    def passes(self, probe):
        request = self.container[f"{probe}Probe"]["httpGet"]
        try:
            return get(self.ports[request["port"]], request["path"])[0] == 200
        except OSError:
            assert self.process.poll() is None, self.log
            return False

    def starts(self):
        probe = self.container["startupProbe"]
        eventually(lambda: self.passes("startup"), probe["periodSeconds"] * probe["failureThreshold"])
        return self

    def becomes_ready(self):
        def ready():
            assert self.passes("liveness")
            return self.passes("readiness")

        eventually(ready)
        return self

    def terminates(self):
        """Only the entry point gets the signal."""
        began = time.monotonic()
        self.send(signal.SIGTERM)
        self.exits(0)
        print(f"stopped in {time.monotonic() - began:.1f} s")
        assert time.monotonic() - began < self.spec["terminationGracePeriodSeconds"]

    def destroy(self):
        if self.process.poll() is None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        print(f"--- pod {self.process.pid}\n{self.log}")  # pytest shows it on failure


class Cluster:
    """Pods share this machine, so values give each its own loopback ports and folders to mount on."""

    def __init__(self, image, app, folder):
        self._image, self._app, self._folder, self._pods = image, app, folder, []
        self.secrets = {}

    def start(self, ordinal=0, **changes):
        app, home = self._app, self._folder / f"pod-{ordinal}"
        values = {
            "appId": app.id,
            "inputTopic": app.input,
            "kafka": {"brokers": app.brokers, "mountPath": str(home / "kafka")},
            "state": {"volume": {"mountPath": str(home / "state")}},
            "http": {"host": "127.0.0.1", "port": free_port()},
            "lookup": {"port": free_port()},
        }
        objects = render(**overlay(values, changes))
        self._mount(objects)
        name = f"{only(objects, 'StatefulSet')['metadata']['name']}-{ordinal}"
        self._pods.append(Pod(self._image, objects, name, self.secrets))
        return self._pods[-1].starts()

    def _mount(self, objects):
        spec, container = pod_of(objects)
        paths = {mount["name"]: Path(mount["mountPath"]) for mount in container["volumeMounts"]}
        for claim in only(objects, "StatefulSet")["spec"].get("volumeClaimTemplates", []):
            path = paths[claim["metadata"]["name"]]
            (path / "lost+found").mkdir(0o700, parents=True, exist_ok=True)
            if AS_ROOT:  # as fsGroup does
                os.chown(path, 0, spec["securityContext"]["fsGroup"])
                path.chmod(0o2770)
        for volume in spec["volumes"]:
            if "secret" in volume:
                paths[volume["name"]].mkdir(parents=True, exist_ok=True)
                for key, text in self.secrets[volume["secret"]["secretName"]].items():
                    (paths[volume["name"]] / key).write_text(text)

    def close(self):
        for pod in self._pods:
            pod.destroy()
