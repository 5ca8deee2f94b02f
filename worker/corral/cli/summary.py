"""The summary of a run, for people."""

import logging
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from corral.core.clustering import Clustering

log = logging.getLogger(__name__)

_MUCH_CUT = 0.1


def report(summary: Mapping[str, Any]) -> None:
    def counted(plural: str, singular: str = "") -> str:
        return f"1 {singular or plural[:-1]}" if summary[plural] == 1 else f"{summary[plural]:,} {plural}"

    log.info(
        "%s in %s (the largest has %s), cost %s, by %s",
        *(counted("vertices", "vertex"), counted("clusters"), f"{summary['largest_cluster']:,}"),
        *(f"{summary['cost']:,.3f}", summary["algorithm"]),
    )
    log.info(
        "this run: %s, %s, %s rejected, %s",
        *(counted("messages"), counted("duplicates"), f"{summary['rejected']:,}", counted("events")),
    )
    if summary["verdicts"] or summary["waiting_verdicts"]:
        log.info(
            "%s %s in force, %s of them against the score; %s waiting for a vertex",
            *(counted("verdicts"), "is" if summary["verdicts"] == 1 else "are"),
            *(f"{summary['overruling_verdicts']:,}", f"{summary['waiting_verdicts']:,}"),
        )
    if "cost_lower_bound" in summary:
        cost, bound = summary["cost"], summary["cost_lower_bound"]
        if cost == bound:
            log.info("no clustering has a lower cost")
        else:
            excess = f", so this one costs at most {cost / bound - 1:.1%} more than the best" if bound else ""
            log.info("no clustering can cost less than %s%s", f"{bound:,.3f}", excess)
            share = f"{summary['proven_optimal_share']:.1%}"
            log.info("%s of the vertices are in components that are proven optimal", share)
    if summary["held_pairs"]:
        log.info("{held_pairs:,} pairs are held for neighbours that have not arrived".format_map(summary))


def suggest(clustering: "Clustering") -> None:
    """Recommend other flags, if the defaults have met a matcher's scores."""
    from corral.core.recount import cut_share, has_scores

    share = cut_share(clustering)
    if share >= _MUCH_CUT or has_scores(clustering.graph):
        log.info(
            "this run used the paper's defaults, greedy at resolution 0.5%s. For a matcher's scores, "
            "we recommend --algorithm repair --resolution 0.1",
            f", and {share:.0%} of the positive weight lies between clusters" if share >= _MUCH_CUT else "",
        )
