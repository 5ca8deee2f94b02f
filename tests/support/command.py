"""Running `corral` as a user would."""

import json
import logging
import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

from click.testing import CliRunner

from corral.cli.main import main

CORRAL = [sys.executable, "-m", "corral"]


def corral(*arguments, input=None, env=None, status=0):
    """In this process, which is quick. The result has `stdout`, `stdout_bytes` and `stderr`."""
    with mock.patch.object(logging.root, "handlers", []), _keeping_signal_handlers():
        result = CliRunner().invoke(main, list(map(str, arguments)), input, env, catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    return result


@contextmanager
def _keeping_signal_handlers():
    """A command that has begun to commit ignores these signals for good."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            if signal.getsignal(number) is not handler:
                signal.signal(number, handler)


def corral_process(*arguments, input=None, env=None, status=0, **options):
    """In a process of its own, for pipes, signals and limits. Its output is bytes."""
    command = [*CORRAL, *map(str, arguments)]
    done = subprocess.run(command, input=input, env=os.environ | (env or {}), capture_output=True, **options)
    assert done.returncode == status, done.stderr.decode()
    return done


def write_lines(path, documents):
    Path(path).write_text("".join(json.dumps(document) + "\n" for document in documents))
    return path


def read_lines(path):
    return [json.loads(line) for line in Path(path).read_bytes().splitlines()]
