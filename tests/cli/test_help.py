"""What `--help` shows, and what a shell completes."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import click
import pytest

from corral.cli import help
from corral.cli.main import main
from scripts.reference import commands
from tests.support.command import corral

COMMANDS = dict(commands(main, "corral"))


def sections(*command):
    parts = re.split(r"^(\w[\w ]*):$", corral(*command, "--help").stdout, flags=re.MULTILINE)
    return {
        title: re.findall(r"^  (?:-h, )?(--[\w-]+)", text, re.MULTILINE)
        for title, text in zip(parts[1::2], parts[2::2], strict=True)
    }


@pytest.mark.parametrize("path", COMMANDS)
def test_every_flag_shows_once_in_a_short_group(path):
    groups = sections(*path.split()[1:]).values()
    flags = [p.opts[0] for p in COMMANDS[path].params if isinstance(p, click.Option) and not p.hidden]
    assert sorted(flag for group in groups for flag in group) == sorted([*flags, "--help"])
    assert max(map(len, groups)) <= 14


def test_the_flags_that_matter_come_first():
    shown = sections("cluster")
    assert list(shown)[:2] == ["Example", "Options"]
    assert shown["Options"][:4] == ["--clusters", "--events", "--state", "--algorithm"]
    assert "--left-column" in shown["Columns"]


def test_a_flag_in_no_group_shows():
    command = click.Command("new", params=[click.Option([f"--flag-{number}"]) for number in range(20)])
    help.arrange(command, "new")
    assert "--flag-19" in command.get_help(click.Context(command))


@pytest.mark.parametrize("path", COMMANDS)
def test_every_command_has_an_example_that_parses(path):
    example = re.search(rf"Example:\n  {path} ([^>\n]*)", corral(*path.split()[1:], "--help").stdout)
    assert COMMANDS[path].make_context(path, shlex.split(example[1])).params


@pytest.mark.parametrize("shell", ["zsh", "fish"])
def test_other_shells_get_a_script(shell):
    assert f"_CORRAL_COMPLETE={shell}_complete" in corral("completion", shell).stdout


def test_bash_completes_commands_flags_choices_and_paths():
    script = """
        eval "$(corral completion bash)"
        compopt() { echo compopt "$@"; }
        try() { COMP_WORDS=(corral "$@"); COMP_CWORD=$#; COMPREPLY=()
                _corral_completion corral; echo "${COMPREPLY[*]}"; }
        try clu; try cluster --resol; try cluster --algorithm re; try cluster pai
    """
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(["bash", "-c", script], env=os.environ | {"PATH": path}, capture_output=True)
    assert done.stdout.decode().split("\n")[:4] == ["cluster", "--resolution", "repair", "compopt -o default"]


def test_each_command_is_listed_with_a_whole_sentence():
    listed = dict(re.findall(r"^  (\w+) +(.*)$", corral("--help").stdout, re.MULTILINE))
    assert all(re.fullmatch(r"[A-Z][^.]*\.", listed[name]) for name in main.commands)
    for group in "state", "generate":
        assert "..." not in corral(group, "--help").stdout.partition("Commands:")[2]


@pytest.mark.parametrize(
    ("score", "flags", "said"),
    [(0.9, [], 1), (1, [], 0), (0.9, ["--algorithm", "greedy", "--resolution", 0.5], 0)],
)
def test_scored_input_under_the_defaults_gets_the_recommended_flags_once(tmp_path, score, flags, said):
    (tmp_path / "pairs.csv").write_text(f"left,right,score\na,b,{score}\nc,d,{score}\n")
    shown = corral("cluster", tmp_path / "pairs.csv", *flags).stderr
    assert shown.count("--algorithm repair --resolution 0.1") == said
