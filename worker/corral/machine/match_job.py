"""A job whose input is records. It chooses the model, and learns one if it must."""

import logging
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, Protocol, Self

import msgspec

from corral.core.errors import CorralError, SettingsError, excerpt, setting
from corral.core.settings import MAX_REMOVED
from corral.core.spelling import Spelling, some_sources, source_of
from corral.core.verdict_book import pairs_across
from corral.machine.job import Job, JobIO
from corral.machine.machine import Machine
from corral.machine.parts.spelling import SpellingPart
from corral.machine.records import Record
from corral.machine.verdict_history import PlacedVerdict
from corral.matching.kinds import IGNORE, field_kind
from corral.matching.learn import learn, sample_of
from corral.matching.merging import check_rules
from corral.matching.model import Model, defaults_for, read_model
from corral.matching.report import describe
from corral.matching.teach import Answer

log = logging.getLogger(__name__)

_MOST_ANSWERS = 20_000
_MOST_OF_A_VERDICT = 3  # pairs; one answer about two large clusters must not outweigh all the others


class NewRecords(Protocol):
    """The records that the job's input will bring."""

    columns: list[str]
    id_field: str
    source_field: str
    unreadable_ids: list[str]  # of rejected rows, as far as they can be told

    def names(self) -> list[str]: ...

    def fields(self, name: str) -> dict[str, str]: ...

    def row(self, name: str) -> int: ...

    def spelling(self, saved: Spelling | None) -> Spelling | None:
        """Return how ids are spelled from now on. Raise an error if these do not fit the saved spelling."""


class RecordsIO(JobIO):
    def records(self, model: Model | None) -> NewRecords:
        """Read all the input, for `inputs` to give later. A model knows which column holds the id."""
        raise NotImplementedError


@dataclass(frozen=True)
class Matching:
    """What the user has said about the model."""

    model: Model | None = None
    kinds: Mapping[str, str] = field(default_factory=dict)  # those that are not to be guessed
    relearn: bool = False
    prefer: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        model: str | os.PathLike[str] | None,
        kinds: Mapping[str, str],
        ignore: str | Iterable[str],
        relearn: bool,
        prefer: Mapping[str, str],
    ) -> Self:
        """Check the user's settings, and read the model's file."""
        check_rules(prefer)
        chosen = {name: field_kind(kind) for name, kind in kinds.items()}
        chosen |= dict.fromkeys([ignore] if isinstance(ignore, str) else ignore, IGNORE)
        return cls(None if model is None else read_model(os.fspath(model)), chosen, relearn, prefer)

    def learn(
        self,
        columns: list[str],
        sample: Mapping[str, list[str]],
        count: int,
        earlier: Model | None,
        one_per_source: Sequence[str],
        answers: Sequence[Answer],
        show: Callable[[float], object] = lambda share: None,
    ) -> Model:
        """Learn a model, and tell the user of it.

        Kinds that the user chose for the earlier model are kept.
        """
        if not sample:
            raise CorralError("there are no records to learn a model from")
        for name in self.kinds:
            if name not in columns:
                raise _no_such_field(name, columns)
        kept = {name: field.kind for name, field in earlier.fields.items() if field.chosen} if earlier else {}
        model = learn(columns, sample, count, kept | dict(self.kinds), one_per_source, answers, show)
        for line in describe(model):
            log.info("%s", line)
        if not one_per_source and all(map(source_of, sample)) and len(some_sources(sample)) > 1:
            log.info(
                "the records come from several sources. If a source has no duplicates of its own, name it in "
                "%s. Without that, similar records of one source can crowd out the true matches",
                setting("one_per_source"),
            )
        return model


class MatchJob(Job):
    takes_records = True

    def __init__(
        self,
        saved: Machine | None,
        chosen: Mapping[str, Any],
        matching: Matching,
        *,
        retune: bool = False,
        refresh: bool = False,
        adopt: bool = False,
        max_removed: float = MAX_REMOVED,
    ) -> None:
        present = None if saved is None else saved.records.model
        self._model, self._matching = matching.model or present, matching
        if saved is None:
            chosen = defaults_for(matching.model) | dict(chosen)
        super().__init__(saved, chosen, retune=retune, refresh=refresh, adopt=adopt, max_removed=max_removed)
        self.machine.records.check_model(matching.model, retune or matching.relearn)
        if self._model and not matching.relearn:
            _check_kinds_are_known(self._model, matching.kinds)

    def prepare(self, target: Machine) -> list[PlacedVerdict]:
        """The verdicts come first here, since the model may be learnt from them."""
        assert isinstance(self._io, RecordsIO)
        model, new = self._model, self._io.records(self._model)
        self._unreadable_ids, stored = new.unreadable_ids, target.records.matcher
        self._check_id_field(new)
        columns = [
            *(() if stored is None else stored.columns),
            *new.columns,
            *(model.fields if model else ()),
        ]
        columns = list(dict.fromkeys(columns))
        check_rules(self._matching.prefer, columns)
        spelling = target.part(SpellingPart)
        spelling.remember(new.spelling(spelling.remembered_or_guessed()))
        verdicts = self.apply_verdicts(target)
        if model is None and not new.names():
            log.warning("there are no records, so no model is learnt")
        elif model is None or self._matching.relearn:
            model = self._learn(target, new, columns)
        target.retune(
            target.engine.settings if target is not self.machine else self.settings, model, self._show
        )
        return verdicts

    def _check_id_field(self, new: NewRecords) -> None:
        stored = self.machine.records.matcher
        saved = stored.model.id_field if stored else ""
        if saved and saved != new.id_field and saved in new.columns:
            raise SettingsError(
                f"the saved ids are from {excerpt(saved)}, so with those of {excerpt(new.id_field)} "
                f"each record would get a second copy; leave out {setting('id_column')}, or start new state",
                setting="id_column",
            )

    def _take_over(self, scratch: Machine) -> None:
        """A refresh keeps a record as it was if its row cannot be read."""
        stored = self.machine.records.matcher
        for name in self._unreadable_ids:
            if stored is not None and name in stored and name not in scratch.engine.graph.ids:
                scratch.apply(Record(name, stored.fields(name)))
        super()._take_over(scratch)

    def _show(self, share: float) -> None:
        self._io.show_step("scoring again", share)

    def _learn(self, target: Machine, new: NewRecords, columns: list[str]) -> Model:
        stored, earlier = target.records.matcher, self._model
        names = list(dict.fromkeys([*(() if stored is None else stored.names()), *new.names()]))

        def has(name: str) -> bool:
            return new.row(name) >= 0 or (stored is not None and name in stored)

        def values(name: str) -> list[str]:
            fields = new.fields(name) if stored is None or new.row(name) >= 0 else stored.fields(name)
            return [fields.get(column, "") for column in columns]

        answers = _answers(target, has) if self._matching.relearn else []
        sampled = sample_of(names)
        sampled += [name for left, right, _ in answers for name in (left, right)]
        model = self._matching.learn(
            columns,
            {name: values(name) for name in sampled},
            len(names),
            earlier,
            self.settings.one_per_source,
            answers,
            lambda share: self._io.show_step("learning", share),
        )
        spelling = new if earlier is None else earlier
        return msgspec.structs.replace(model, id_field=spelling.id_field, source_field=spelling.source_field)


def _answers(machine: Machine, has: Callable[[str], bool]) -> list[Answer]:
    found = (
        (left, right, verdict.verdict == "same")
        for verdict in machine.engine.rules.verdicts
        for left, right in islice(pairs_across(verdict), _MOST_OF_A_VERDICT)
        if has(left) and has(right)
    )
    return list(islice(found, _MOST_ANSWERS))


def _check_kinds_are_known(model: Model, kinds: Mapping[str, str]) -> None:
    for name, kind in kinds.items():
        if name not in model.fields or model.fields[name].kind != kind:
            raise SettingsError(
                f"in the model, the kind of {excerpt(name)} is not {kind}; to change that, add "
                f"{setting('relearn', True)}",
                setting="field",
            )


def _no_such_field(name: str, columns: Sequence[str]) -> SettingsError:
    listed = ", ".join(map(excerpt, columns))
    return SettingsError(f"there is no field {excerpt(name)}; choose from {listed}", setting="field")
