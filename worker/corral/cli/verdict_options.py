"""The flag `--verdicts`, for the commands that read people's decisions from files."""

import click

from corral.cli.options import option


class OnePath(click.types.StringParamType):
    def split_envvar_value(self, rv: str) -> list[str]:
        """A variable such as CORRAL_VERDICTS names one file, and its name may hold spaces."""
        return [rv]


verdicts_option = option(
    "--verdicts",
    type=OnePath(),
    metavar="FILE",
    multiple=True,
    help="A file of same-or-different decisions. You may give several. The last row on a pair counts.",
)
