"""Runs the `console` blocks of a page of the manual, and compares the output that they show.

A line that starts with `$ ` is a command. `...` in the output stands for any text. A command that ends with
`# leave this running` goes on in the background, and the commands that only look are then repeated until
their output is as shown.

    python -m tests.support.transcripts PAGE ...

writes the real output into the pages wherever it differs. It starts a broker of its own.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from tests.support import local_kafka
from tests.support.servers import free_port

ROOT = Path(__file__).parents[2]
_BLOCK = re.compile(r"(?<=```console\n).*?(?=^```)", re.DOTALL | re.MULTILINE)
_STEP = re.compile(r"^\$ (.*<<'END'\n(?s:.*?)^END\n|(?:.*\\\n)*.*\n)((?:(?!\$ ).*\n)*)", re.MULTILINE)
_ONLY_LOOKS = re.compile(r"sqlite3|curl|corral (explain|search|state find)")
_PATIENCE_S, _SETTLING_S = 90, 12


def fits(shown, output):
    pattern = re.escape(shown).replace(re.escape("...\n"), "(?s:.*)").replace(re.escape("..."), ".*")
    return re.fullmatch(pattern, output) is not None


class Terminal:
    def __init__(self, folder, brokers, stack):
        self._folder, self._stack, self._running, self._changed_at = folder, stack, [], 0
        self._addresses = {"127.0.0.1:9092": brokers, "127.0.0.1:9465": f"127.0.0.1:{free_port()}"}
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        self._env = os.environ | {"PATH": path, "CORRAL_HTTP": "127.0.0.1:0", "no_proxy": "127.0.0.1"}
        (folder / "examples").symlink_to(ROOT / "examples")

    def run(self, command, shown, rewriting):
        """Return the command's output."""
        for printed, real in self._addresses.items():
            command = command.replace(printed, real)
        if command.rstrip().endswith("# leave this running"):
            self._running.append(process := self._start(f"exec {command}", subprocess.DEVNULL))
            self._stack.callback(process.wait)
            self._stack.callback(process.kill)
            self._changed_at = time.monotonic()
            return shown
        waits = self._running and _ONLY_LOOKS.match(command)
        deadline = self._changed_at + (_SETTLING_S if rewriting else _PATIENCE_S)
        while True:
            with self._start(command, subprocess.PIPE) as process:
                output = re.sub(r"[ \r]+\n", "\n", process.communicate(timeout=180)[0].decode())
            for printed, real in self._addresses.items():
                output = output.replace(real, printed)
            if not waits or fits(shown, output) or time.monotonic() > deadline:
                break
            time.sleep(0.5)
        self._changed_at = self._changed_at if waits else time.monotonic()
        assert process.returncode == 0, f"{command} failed:\n{output}"
        assert all(one.poll() is None for one in self._running), "a command did not stay running"
        return output

    def _start(self, command, output):
        return subprocess.Popen(
            ["bash", "-c", command], cwd=self._folder, env=self._env, stdout=output, stderr=subprocess.STDOUT
        )


def follow(page, folder, brokers, rewriting=False):
    """Return the page's text, with the real output wherever that differs from what it shows."""
    with ExitStack() as stack:
        terminal = Terminal(folder, brokers, stack)

        def step(found):
            output = terminal.run(found[1], found[2], rewriting)
            return f"$ {found[1]}{found[2] if fits(found[2], output) else output}"

        return _BLOCK.sub(lambda block: _STEP.sub(step, block[0]), page.read_text())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as data, local_kafka.or_skip(Path(data)) as kafka:
        for name in sys.argv[1:]:
            with tempfile.TemporaryDirectory() as scratch:
                Path(name).write_text(follow(Path(name), Path(scratch), kafka.address, rewriting=True))
