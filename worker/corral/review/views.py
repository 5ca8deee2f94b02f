"""What the page shows, as JSON. Nothing here changes the clustering."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from corral.core.engine import Engine
from corral.core.messages import VERDICT_DETAILS, Verdict
from corral.core.verdict_book import as_verdict
from corral.machine.explanation import explain
from corral.review.actions import SHOWN_IDS, Action
from corral.review.desk import Desk, Offer
from corral.review.drawing import draw
from corral.review.patch import Patch, pairs_of, score_of
from corral.review.plans import key_of
from corral.review.search import fold

PAGE_ROWS = 50
SCORE_BINS = 20
_SHOWN_LARGEST, _SHOWN_PAIRS, _SHOWN_OF_SIDE = 8, 5, 20
_MOST_MERGED = 500  # records in a merged row
_MOST_COUNTED_PAIRS = 200_000

Json = dict[str, Any]


class Views:
    def __init__(self, desk: Desk) -> None:
        self._desk, self._session = desk, desk.session
        self._listed: tuple[int, list[tuple[str, Verdict]]] = -1, []  # by version, each after its text

    @property
    def _engine(self) -> Engine:
        return self._session.engine

    def status(self, by: str) -> Json:
        session, desk = self._session, self._desk
        return desk.ledger.status() | {
            "columns": session.catalogue.columns if session.is_ready else [],
            "ledger": desk.ledger.name,
            "verdicts": self._engine.rules.verdicts.count if session.is_ready else 0,
            "version": session.version,
            "can_undo": desk.can_undo(by),
            "actions": [*map(self.action, desk.people[by].recent)],
        }

    def action(self, action: Action) -> Json:
        fields = {name: getattr(action, name) for name in ("id", "kind", "state", "reason", "moved")}
        return fields | {"about": describe(action.about, keyed=False)}

    def overview(self) -> Json:
        engine, clustering = self._engine, self._engine.clustering
        classes: Counter[int] = Counter()  # 1, 2, 3 to 4, 5 to 8, and so on
        for size, count in clustering.size_counts().items():
            classes[(size - 1).bit_length()] += count
        sizes = clustering.sizes.view()
        largest = (
            np.argpartition(-sizes, min(_SHOWN_LARGEST, len(sizes) - 1))[:_SHOWN_LARGEST]
            if len(sizes)
            else sizes
        )
        largest = sorted(largest.tolist(), key=lambda at: (-sizes[at], clustering.numbers[at]))
        step = 2 * engine.graph.pair_count // _MOST_COUNTED_PAIRS + 1
        scores = pairs_of(engine, np.arange(0, len(clustering.labels), step)).billionths
        counts = np.bincount(
            np.minimum(scores // (10**9 // SCORE_BINS), SCORE_BINS - 1), minlength=SCORE_BINS
        )
        return {
            "summary": engine.summary(),
            "sizes": [
                {"from": (1 << bits) // 2 + 1, "to": 1 << bits, "count": classes[bits]}
                for bits in range(max(classes, default=-1) + 1)
            ],
            "scores": (counts * engine.graph.pair_count / max(1, len(scores))).round().tolist(),
            "sampled": step > 1,
            "largest": self._records([clustering.rings.first(at) for at in largest if sizes[at]]),
            "origins": self._session.catalogue.origins,
        }

    def search(self, query: str) -> Json:
        slots, more = self._session.search.find(query, PAGE_ROWS)
        number, clustering = self._engine.events.names.number(query.strip()), self._engine.clustering
        if (
            number >= 0
            and clustering.by_number.has(number)
            and self._desk.ledger.cluster_id(clustering.find(number))[0]
        ):
            slots.insert(0, Patch(self._engine, clustering.find(number)).centre)
        return {"records": self._records(list(dict.fromkeys(slots))), "more": more}

    def cluster(self, name: str, page: int) -> Json:
        """Show a record's cluster. A link by record still works once the cluster's id has retired."""
        engine, slot = self._engine, self._session.slot(name)
        patch = Patch(engine, engine.clustering.labels[slot])
        order = patch.members[np.argsort(patch.held, kind="stable")]
        central = [*map(engine.graph.ids.name, order[-_MOST_MERGED:].tolist())]
        order = np.append(slot, order[order != slot])
        page = min(page, (patch.size - 1) // PAGE_ROWS)
        shown = order[page * PAGE_ROWS : (page + 1) * PAGE_ROWS]
        matches = np.bincount(
            patch.near, patch.inside & (patch.pulls > engine.graph.objective.repulsion), patch.size
        )
        members = zip(self._beside(shown.tolist(), slot), matches[patch.places(shown)].tolist(), strict=True)
        row = np.frombuffer(engine.graph.rows[slot], np.int32).reshape(-1, 3)
        inside = row[engine.clustering.labels.view()[row[:, 0]] == patch.cluster]
        closest = int(inside[np.argmax(inside[:, 1]), 0]) if len(inside) else None
        return {
            "record": self._records([slot])[0],
            "merged": {"fields": self._session.catalogue.merged(central), "of": len(central)},
            "explanation": explain(engine, slot, _SHOWN_PAIRS),
            "verdicts": [describe(as_verdict(e)) for e in engine.rules.verdicts.naming(name)[:_SHOWN_PAIRS]],
            "closest": None if closest is None else self.pair(name, engine.graph.ids.name(closest)),
            "page": page,
            "pages": -(-patch.size // PAGE_ROWS),
            "members": [member | {"matches": count} for member, count in members],
            "outside": self._beside(self._nearest_outside(patch), slot),
            "graph": self._graph([patch], [slot]),
        }

    def pair(self, name: str, other: str) -> Json:
        """Show two records side by side, with what each field weighs if corral matched them."""
        session, slots = self._session, [self._session.slot(name), self._session.slot(other)]
        left, right = self._records(slots)
        evidence = session.machine.records.evidence(name, other)
        return {"left": left, "right": right, "score": score_of(self._engine, *slots), "evidence": evidence}

    def queue(self, by: str, tab: str, shown: str) -> Json:
        offer, later, busy = self._desk.questions(by, tab, shown)
        name = self._engine.graph.ids.name
        answer: Json = {
            "question": None,
            "later": [{"left": name(one.left), "right": name(one.right), "why": one.why} for one in later],
            "skipped": len(self._desk.people[by].skipped),
            "busy": busy,
        }
        if offer is not None and offer.question is not None:
            ends, labels = [*map(self._session.slot, offer.ends)], self._engine.clustering.labels
            patches = [Patch(self._engine, cluster) for cluster in dict.fromkeys(labels[end] for end in ends)]
            told = {
                "together": offer.question.together,
                "teaches": offer.question.teaches,
                "why": offer.question.why,
                "graph": self._graph(patches, ends),
            }
            answer["question"] = self.pair(*offer.ends) | self.offer(offer) | told
        return answer

    def offer(self, offer: Offer) -> Json:
        ids = self._engine.graph.ids
        present = [[name for name in side if name in ids] for side in offer.sides]
        sides = [
            {"count": len(side), "records": self._records([*map(ids.find, side[:_SHOWN_OF_SIDE])])}
            for side in present
        ]
        return {"offer": offer.id, "sides": sides}

    def verdicts(self, query: str, page: int) -> Json:
        """List the verdicts that hold every word, newest first."""
        if self._listed[0] != self._session.verdict_version:
            verdicts = sorted(self._engine.rules.verdicts, key=lambda verdict: verdict.time)[::-1]
            texts = (" ".join([one.verdict, *one.details, *one.sides[0], *one.sides[1]]) for one in verdicts)
            self._listed = self._session.verdict_version, list(zip(map(fold, texts), verdicts, strict=True))
        words = fold(query).split()
        found = [verdict for text, verdict in self._listed[1] if all(word in text for word in words)]
        pages = max(1, -(-len(found) // PAGE_ROWS))
        page = min(page, pages - 1)
        shown = found[page * PAGE_ROWS : (page + 1) * PAGE_ROWS]
        return {"verdicts": [*map(describe, shown)], "count": len(found), "page": page, "pages": pages}

    def _records(self, slots: Sequence[int]) -> list[Json]:
        engine, names = self._engine, [*map(self._engine.graph.ids.name, slots)]
        records = []
        for slot, name, fields in zip(slots, names, self._session.catalogue.rows(names), strict=True):
            cluster = engine.clustering.labels[slot]
            cluster_id, final = self._desk.ledger.cluster_id(cluster)
            size = engine.clustering.sizes[cluster]
            records.append(
                {"id": name, "cluster": cluster_id, "final": final, "size": size, "fields": fields}
            )
        return records

    def _beside(self, slots: Sequence[int], chosen: int) -> list[Json]:
        records = zip(slots, self._records(slots), strict=True)
        return [record | {"score": score_of(self._engine, chosen, slot)} for slot, record in records]

    def _nearest_outside(self, patch: Patch) -> list[int]:
        """Return the closest record of each of the clusters that have the strongest pairs with this one."""
        far, clusters = (column[~patch.inside] for column in (patch.far, patch.far_clusters))
        order = np.argsort(-patch.pulls[~patch.inside], kind="stable")
        firsts = np.sort(np.unique(clusters[order], return_index=True)[1])[:_SHOWN_PAIRS]
        return list(far[order[firsts]].tolist())

    def _graph(self, patches: Sequence[Patch], marked: Sequence[int]) -> Json:
        graph = draw(self._engine, patches, marked)
        records = self._records([vertex.pop("slot") for vertex in graph["vertices"]])
        for vertex, record in zip(graph["vertices"], records, strict=True):
            vertex |= record
        return graph


def describe(verdict: Verdict, keyed: bool = True) -> Json:
    """Return a verdict as the page shows it, with only the first ids of each side."""
    sides = [{"ids": side[:SHOWN_IDS], "count": len(side)} for side in verdict.sides]
    details = dict(zip(VERDICT_DETAILS, verdict.details, strict=True))
    return {"verdict": verdict.verdict, "sides": sides, "key": keyed and key_of(verdict)} | details
