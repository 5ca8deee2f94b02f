"""What the page shows, as JSON. Nothing here changes the clustering."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from corral.core.objective import UNIT
from corral.machine.explanation import explain
from corral.review.catalogue import Catalogue
from corral.review.drawing import draw
from corral.review.patch import Patch, score_of
from corral.review.questions import Question
from corral.review.session import MOST_JOINED, Session

PAGE_MEMBERS = 50
_SHOWN_RESULTS, _SHOWN_QUESTIONS, _SHOWN_LARGEST, _SHOWN_PAIRS = 50, 6, 8, 5
_STEPS_AT_START, _STEPS_PER_VIEW = 8_000_000, 100_000

Json = dict[str, Any]


class Views:
    def __init__(self, session: Session, catalogue: Catalogue) -> None:
        self._session, self._catalogue, self._engine = session, catalogue, session.engine
        session.queue.top(_SHOWN_QUESTIONS, _STEPS_AT_START)

    def status(self) -> Json:
        session = self._session
        return {
            "columns": self._catalogue.columns,
            "ledger": session.ledger and session.ledger.name,
            "verdicts": self._engine.rules.verdicts.count,
            "can_undo": bool(session.history),
        }

    def overview(self) -> Json:
        clustering = self._engine.clustering
        classes: Counter[int] = Counter()  # 1, 2, 3 to 4, 5 to 8, and so on
        for size, count in clustering.size_counts().items():
            classes[(size - 1).bit_length()] += count
        sizes = clustering.sizes.view()
        largest = np.argsort(-sizes, kind="stable")[:_SHOWN_LARGEST]
        return {
            "summary": self._engine.summary(),
            "sizes": [
                {"from": (1 << bits) // 2 + 1, "to": 1 << bits, "count": classes[bits]}
                for bits in range(max(classes, default=-1) + 1)
            ],
            "scores": self._session.score_counts,
            "largest": [self._record(clustering.rings.first(int(at))) for at in largest if sizes[at]],
        }

    def search(self, query: str) -> Json:
        slots, more = self._catalogue.search(query, _SHOWN_RESULTS)
        if (cluster := self._named(query.strip())) is not None:
            slots.insert(0, Patch(self._engine, cluster).centre)
        return {"records": [*map(self._record, dict.fromkeys(slots))], "more": more}

    def cluster(self, name: str, page: int) -> Json:
        """That of a record, which a link still finds once a verdict has retired the cluster's id."""
        engine, slot = self._engine, self._session.slot(name)
        patch = Patch(engine, engine.clustering.labels[slot])
        order = patch.members[np.argsort(patch.held, kind="stable")]
        order = np.append(slot, order[order != slot])
        page = min(page, (patch.size - 1) // PAGE_MEMBERS)
        shown = slice(page * PAGE_MEMBERS, (page + 1) * PAGE_MEMBERS)
        attachments = patch.held[patch.places(order[shown])] - engine.graph.objective.repulsion * (
            patch.size - 1
        )
        return {
            "record": self._record(slot),
            "explanation": self._explanation(slot),
            "page": page,
            "pages": -(-patch.size // PAGE_MEMBERS),
            "members": [
                self._beside(member, slot) | {"attachment": attachment / UNIT}
                for member, attachment in zip(order[shown].tolist(), attachments.tolist(), strict=True)
            ],
            "graph": self._graph([patch], [slot]),
        }

    def queue(self) -> Json:
        questions = self._session.queue.top(_SHOWN_QUESTIONS, _STEPS_PER_VIEW)
        answer: Json = {
            "questions": [*map(self._question, questions)],
            "skipped": len(self._session.queue.skipped),
        }
        if questions:
            ends, labels = [questions[0].left, questions[0].right], self._engine.clustering.labels
            patches = [Patch(self._engine, cluster) for cluster in dict.fromkeys(labels[end] for end in ends)]
            answer["graph"] = self._graph(patches, ends)
        return answer

    def _named(self, cluster_id: str) -> int | None:
        number, clustering = self._engine.events.names.number(cluster_id), self._engine.clustering
        return clustering.find(number) if number >= 0 and clustering.by_number.has(number) else None

    def _record(self, slot: int) -> Json:
        engine = self._engine
        cluster = engine.clustering.labels[slot]
        return {
            "id": engine.graph.ids.name(slot),
            "cluster": engine.cluster_id(cluster),
            "size": engine.clustering.sizes[cluster],
            "fields": self._catalogue.fields(slot),
        }

    def _beside(self, slot: int, chosen: int) -> Json:
        return self._record(slot) | {
            "score": score_of(self._engine, chosen, slot),
            "verdict": self._engine.rules.in_force.said(chosen, slot),
        }

    def _explanation(self, slot: int) -> Json:
        """With the records outside the cluster that it has a pair or a verdict with."""
        engine, labels = self._engine, self._engine.clustering.labels
        row = np.frombuffer(engine.graph.rows[slot], np.int32).reshape(-1, 3)
        row = row[labels.view()[row[:, 0]] != labels[slot]]
        nearest = row[np.argsort(-row[:, 1], kind="stable")[:_SHOWN_PAIRS], 0].tolist()
        nearest += [other for other, said in engine.rules.in_force.of(slot) if said == "different"][
            :PAGE_MEMBERS
        ]
        outside = [self._beside(other, slot) for other in dict.fromkeys(nearest)]
        return explain(engine, slot, _SHOWN_PAIRS) | {"outside": outside}

    def _question(self, question: Question) -> Json:
        return {
            "left": self._record(question.left),
            "right": self._record(question.right),
            "score": score_of(self._engine, question.left, question.right),
            "together": question.together,
            "sizes": question.sizes,
            "why": question.why,
            "joinable": min(question.sizes[1], MOST_JOINED) if question.left_behind else 0,
        }

    def _graph(self, patches: Sequence[Patch], marked: Sequence[int]) -> Json:
        graph = draw(self._engine, patches, marked)
        for vertex in graph["vertices"]:
            vertex |= self._record(vertex.pop("slot"))
        return graph
