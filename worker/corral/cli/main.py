"""The `corral` command, and the one place where errors become messages and exit statuses."""

import logging
import os
import sys

import click

from corral.cli import (
    cluster,
    compare,
    demo,
    doctor,
    explain,
    generate,
    help,
    inspect,
    logs,
    match,
    publish,
    review,
    search,
    sink,
    state,
    tune,
    worker,
)
from corral.core import build
from corral.core.errors import CorralError, SettingsError

log = logging.getLogger(__name__)


def _discard_output() -> None:
    """Or Python would fail to flush it at exit, complain, and change the exit status."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


class _Commands(click.Group):
    def add_command(self, cmd: click.Command, name: str | None = None) -> None:
        help.arrange(cmd, name or cmd.name or "")
        super().add_command(cmd, name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        help.write_commands(formatter)

    def invoke(self, ctx: click.Context) -> None:
        logs.configure()
        try:
            super().invoke(ctx)
            sys.stdout.flush()
        except BrokenPipeError:
            _discard_output()  # the reader has all it wants
        except MemoryError:
            log.error(
                "out of memory; the whole graph is held in it, so use a larger machine or split the input"
            )
            ctx.exit(1)
        except (CorralError, OSError) as error:
            log.error("%s", error)
            try:
                sys.stdout.flush()
            except OSError:
                _discard_output()
            ctx.exit(2 if isinstance(error, SettingsError) else 1)


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}
)
@click.version_option(
    package_name="corral", message=f"%(prog)s, version %(version)s ({build.engine()} engine)"
)
def main() -> None:
    """corral finds which of your records are the same customer. Start with `corral demo`."""


main.add_command(cluster.cluster)
main.add_command(compare.compare)
main.add_command(help.completion)
main.add_command(explain.explain)
main.add_command(generate.generate)
main.add_command(inspect.inspect)
main.add_command(demo.demo)
main.add_command(doctor.doctor)
main.add_command(match.match)
main.add_command(publish.publish)
main.add_command(review.review)
main.add_command(search.search)
main.add_command(sink.sink)
main.add_command(state.state)
main.add_command(tune.tune)
main.add_command(worker.worker)
