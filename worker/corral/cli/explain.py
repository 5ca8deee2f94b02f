"""`corral explain`."""

import os
import sys
from collections.abc import Iterator, Mapping
from typing import Any

import click
from click.core import ParameterSource

from corral.cli.options import option
from corral.core.errors import CorralError, SettingsError, excerpt

_SECTIONS = {
    "holding": "Holding it there",
    "opposing": "Scored against it there",
    "pulling": "Pulling it out",
}


@click.command()
@click.argument("id")
@option("--state", metavar="DIR|URL", help="Read the newest snapshot here.")
@option("--url", metavar="URL", help="Ask a worker at its --lookup address, with CORRAL_LOOKUP_TOKEN if set.")
@option("--shard", type=click.IntRange(0), help="The vertex's shard, under --graph-per partition.")
@option("--limit", type=click.IntRange(1, 1000), default=10, help="The most pairs to list of each kind.")
@option("--json", "as_json", is_flag=True, help="Write JSON, as the lookup server does.")
def explain(
    id: str, state: str | None, url: str | None, shard: int | None, limit: int, as_json: bool
) -> None:
    """Show why a vertex is in its cluster, and where else it might be."""
    from corral.core.messages import to_id
    from corral.core.settings import Limits

    name = to_id(id, "ID", Limits(max_id_bytes=2**30))
    if is_for_state(state, url):
        explanation = _from_state(state or "", name, shard, limit)
    else:
        from corral.serve.lookup_client import fetch_explanation

        explanation = fetch_explanation(url or "", name, shard, limit, os.environ.get("CORRAL_LOOKUP_TOKEN"))

    if as_json:
        from corral.outputs.files import write_json

        write_json(sys.stdout.buffer, explanation)
    else:
        click.echo("\n".join(_describe(explanation)))


def is_for_state(state: str | None, url: str | None) -> bool:
    """Tell whether `--state` is to be asked, and not `--url`."""
    if state and url:  # as beside a worker, whose CORRAL_STATE is set: a flag outranks a variable
        source = click.get_current_context().get_parameter_source
        state = state if source("state") is ParameterSource.COMMANDLINE else None
        url = url if source("url") is ParameterSource.COMMANDLINE else None
    if bool(state) == bool(url):
        raise SettingsError("give one of --state, for a snapshot, and --url, for a running worker")
    return bool(state)


def _from_state(location: str, name: str, shard: int | None, limit: int) -> dict[str, Any]:
    from corral.machine import explanation
    from corral.storage import saved
    from corral.storage.store import open_store

    store = open_store(location)
    machines = (snapshot.restore() for _, snapshot in saved.newest(store, shard))
    slots = ((machine, machine.engine.graph.ids.find(name)) for machine in machines)
    found = [explanation.explain_in(machine, slot, limit) for machine, slot in slots if slot >= 0]
    if not found:
        raise CorralError(
            f"{store.location} has no vertex {excerpt(name)}; give a record's id, and not a cluster's"
        )
    if len(found) > 1:
        shards = ", ".join(map(str, sorted(one["shard"] for one in found)))
        raise SettingsError(f"shards {shards} each have a vertex {excerpt(name)}; choose one with --shard")
    return found[0]


def _describe(explanation: Mapping[str, Any]) -> Iterator[str]:
    """Ids are quoted and escaped, so that none can pass for a line of ours or steer the terminal."""
    explanation = _with_printable_clusters(explanation)
    name, size, margin = explanation["id"], explanation["size"], explanation["margin"]
    if size == 1:
        yield f"{name!r} is alone in {explanation['cluster']}."
    else:
        yield (
            f"{name!r} is in {explanation['cluster']} (size {size:,}), "
            f"attached with weight {_signed(explanation['attachment'])}."
        )
    for key, title in _SECTIONS.items():
        count, pairs = explanation[key]["count"], explanation[key]["pairs"]
        if count:
            yield f"\n{title}: {_pairs(count)}, weight {_signed(explanation[key]['weight'])}"
        for pair in pairs:
            where = f" in {pair['cluster']}" if key == "pulling" else ""
            yield f"  {_signed(pair['weight']):>9}  score {pair['score']:<7g} {pair['id']!r}{where}"
            yield from map(_describe_evidence, pair.get("evidence", ()))
        if count > len(pairs):
            yield f"  and {count - len(pairs):,} more (--limit)"
    yield from _describe_rules(explanation)
    yield ""
    if (unlisted := explanation["unlisted"])["count"]:
        yield f"Never scored there: {_pairs(unlisted['count'])}, weight {_signed(unlisted['weight'])}"
    if explanation["held_pairs"]:
        yield f"Held for ids that have not arrived: {_pairs(explanation['held_pairs'])}"
    if rival := explanation["runner_up"]:
        yield (
            f"Runner-up: {rival['cluster']} (size {rival['size']:,}), weight {_signed(rival['attachment'])}. "
            f"Margin: {_signed(margin)}."
        )
    else:
        yield "No runner-up: it has no pair with another cluster."
    ruled = explanation.get("verdicts") or explanation.get("kept_out") or (rival or {}).get("kept_out_by")
    if min(margin, explanation["attachment"]) < 0 and ruled:
        yield "Moving it would lower the cost, but rules outrank scores."
    elif min(margin, explanation["attachment"]) < 0:
        yield "Moving it would lower the cost; --algorithm repair makes such moves near each new message."


def _describe_evidence(entry: Mapping[str, Any]) -> str:
    values = [excerpt(value, 40) if value else "nothing" for value in (entry["left"], entry["right"])]
    field = entry["field"] if entry["field"].isprintable() else repr(entry["field"])
    shown = f": {values[0]} and {values[1]}" if entry["left"] or entry["right"] else ""
    return f"{'':13}{entry['weight']:+7.2f}  {field}{shown}"


def _describe_rules(explanation: Mapping[str, Any]) -> Iterator[str]:
    """A worker of the first release says nothing of rules."""
    if verdicts := explanation.get("verdicts"):
        yield f"\nVerdicts: {explanation['verdict_count']:,}"
        for verdict in verdicts:
            where = f"in {verdict['cluster']}" if verdict["cluster"] else "which has not arrived"
            relation = "same as" if verdict["verdict"] == "same" else "different from"
            yield f"  {relation} {verdict['id']!r}, {where}" + ", against the score" * verdict["overrules"]
    for bar in explanation.get("kept_out", ()):
        why = "is judged different from" if bar["rule"] == "different" else "has the same source as"
        yield f"\nKept out of {bar['cluster']}: {bar['id']!r} there {why} {bar['through']!r}"


def _with_printable_clusters(value: Any, key: str = "") -> Any:
    """An adopted cluster id is a user's text too."""
    if isinstance(value, Mapping):
        return {name: _with_printable_clusters(inner, name) for name, inner in value.items()}
    if isinstance(value, list):
        return list(map(_with_printable_clusters, value))
    return repr(value) if key == "cluster" and value and not value.isprintable() else value


def _signed(weight: float) -> str:
    return f"{weight:+,.6f}".rstrip("0").rstrip(".")


def _pairs(count: int) -> str:
    return f"{count:,} pair{'' if count == 1 else 's'}"
