"""Figures into the page. Each block between `<!-- name -->` and `<!-- /name -->` there is written here."""

import dataclasses
import datetime
import json
import os
import platform
import re
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path

import psutil

from benchmarks.speed.bench import CACHE, ROOT

PAGE = ROOT / "docs" / "performance.md"
LIBRARIES = ("msgspec", "scipy", "kafka-python", "confluent-kafka")


@dataclass
class Target:
    measure: str
    figure: float
    bound: float
    at_least: bool = False
    unit: str = "times"

    @property
    def margin(self):
        """1 at the bound, and more is better."""
        return self.figure / self.bound if self.at_least else self.bound / self.figure

    def row(self):
        figure = f"{self.figure:,.{0 if self.figure >= 100 else 1 if self.figure >= 10 else 2}f}"
        unit = self.unit if self.unit == "%" else f" {self.unit}"
        bound = f"at {'least' if self.at_least else 'most'} {self.bound:g}"
        return self.measure, figure + unit, bound, "met" if self.margin >= 1 else "**missed**"


@dataclass
class Findings:
    targets: list[Target] = field(default_factory=list)
    blocks: dict[str, str] = field(default_factory=dict)


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def markdown(findings):
    return "\n\n".join([*findings.blocks.values(), _targets_table(findings.targets)])


def record(section, findings, quick):
    """Kept beside the others', so that one section can be run again by itself."""
    path = _results_path(quick)
    results = json.loads(path.read_text()) if path.exists() else {}
    results[section] = {"machine": _machine(), **dataclasses.asdict(findings)}
    path.parent.mkdir(exist_ok=True)
    path.write_text(json.dumps(results, indent=1) + "\n")


def publish(sections, quick):
    results = json.loads(_results_path(quick).read_text())
    measured = [name for name in sections if name in results]
    targets = [Target(**target) for name in measured for target in results[name]["targets"]]
    blocks = {key: text for name in measured for key, text in results[name]["blocks"].items()}
    machines = {}
    for name in measured:
        machines.setdefault(results[name]["machine"], []).append(f"`{name}`")
    blocks["machine"] = "\n\n".join(f"{', '.join(names)}: {machine}" for machine, names in machines.items())
    blocks["targets"] = _targets_table(targets)

    page = CACHE / "quick" / PAGE.name if quick else PAGE
    page.write_text(
        re.sub(
            r"<!-- (\w+) -->\n.*?<!-- /\1 -->",
            lambda found: (
                f"<!-- {found[1]} -->\n{blocks.get(found[1], 'Not measured.')}\n<!-- /{found[1]} -->"
            ),
            PAGE.read_text(),
            flags=re.DOTALL,
        )
    )
    _plot(targets, page.parent / "images" / "performance.png")
    return page


def _results_path(quick):
    return (CACHE / "quick" if quick else Path(__file__).parent) / "results.json"


def _targets_table(targets):
    return table(("measure", "figure", "target", ""), [target.row() for target in targets])


def _machine():
    cpuinfo = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", cpuinfo.read_text() if cpuinfo.exists() else "")
    return (
        f"measured on {datetime.date.today()} with {os.cpu_count()} cores of "
        f"{named[1] if named else platform.machine()} and {psutil.virtual_memory().total / 2**30:.0f} GiB, "
        f"under {platform.system()}{_huge_page_policy()}, "
        f"{platform.python_implementation()} {platform.python_version()}, "
        f"{', '.join(f'{name} {version(name)}' for name in LIBRARIES)}."
    )


def _huge_page_policy():
    setting = Path("/sys/kernel/mm/transparent_hugepage/enabled")
    chosen = re.search(r"\[(\w+)\]", setting.read_text() if setting.exists() else "")
    return f" with transparent huge pages at `{chosen[1]}`" if chosen else ""


def _plot(targets, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 1.2 + 0.3 * len(targets)), layout="constrained")
    axes = figure.subplots()
    bars = axes.barh(
        [target.measure.replace("`", "") for target in targets],
        [target.margin - 1 for target in targets],
        left=1,
        color=["#2b7bba" if target.margin >= 1 else "#d95f02" for target in targets],
    )
    axes.bar_label(bars, ["{1} ({2})".format(*target.row()) for target in targets], padding=4, fontsize=8)
    margins = [1, *(target.margin for target in targets)]
    axes.set_xscale("log", base=2)
    axes.set_xlim(min(margins) / 3, max(margins) * 3.5)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_xlabel("margin over the target: met to the right of 1, missed to the left")
    axes.axvline(1, color="black", linewidth=1)
    axes.tick_params(axis="y", labelsize=9, length=0)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.invert_yaxis()
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=100, metadata={"Software": None})
