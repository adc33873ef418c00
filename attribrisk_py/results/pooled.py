"""A result that is pooled over imputations. It puts each question to every member, and pools their answers."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

import pandas as pd

from attribrisk_py.columns.variable_labels import Names
from attribrisk_py.computing import working
from attribrisk_py.errors import AttribriskError, collect_notes, note, warn
from attribrisk_py.estimates import pooled_frames, pooling
from attribrisk_py.estimates.estimate import COLUMNS
from attribrisk_py.estimates.estimates import Estimates
from attribrisk_py.reports.paper_table import RATIO, PaperTable
from attribrisk_py.results import questions
from attribrisk_py.results.base import BaseResult
from attribrisk_py.results.questions import Asked

T = TypeVar("T")
Notes = dict[str, bool]  # whether each is a warning

_NUMBER = re.compile(r"\d[\d,]*(\.\d+)?")
_QUOTED = re.compile(r"'[^']*'|\w*[^\W\d]\d\w*")  # a level, or a name such as x1


class Pooled(BaseResult):
    """What pooled results of every kind share. A subclass has this as its first base, and its members' class next."""

    imputations: tuple[Any, ...]
    _given_df: float | None
    _WITH_PARTS: ClassVar[tuple[Callable[..., Asked], ...]] = (questions.partition, questions.by_level)

    @classmethod
    def _of_members(cls, members: Sequence[Any], df: float | None, notes: Notes, **attributes: Any) -> Self:
        """`notes` are those of the pooling. The members' own are added."""
        notes = notes | merged([_notes_of(member, member._warnings) for member in members])
        [main] = pooling.pooled(members, df, notes).values()
        first, count = members[0].details, len(members)
        details = {
            label: text if all(each.details.get(label) == text for each in members) else f"in imputation 1: {text}"
            for label, text in first.items()
        }
        details["Imputations"] = f"{count:,}"
        return cls._whole(main, imputations=tuple(members), _given_df=df, details=details, **attributes)

    def _each(self, compute: Callable[..., T], *arguments: Any) -> list[T]:
        """What `compute` gives for each member, and the arguments. Its warnings are passed on once."""
        found, said = [], []
        for position, member in enumerate(self.imputations):
            try:
                with collect_notes(silent=True) as notes:
                    found.append(compute(member, *(self._for_member(each, position) for each in arguments)))
            except AttribriskError as error:
                raise in_imputation(position, error) from None
            is_answer = isinstance(answer := found[-1], Estimates)
            said.append(notes | _notes_of(answer, list(notes)) if is_answer else notes)
        for message, is_warning in merged(said).items():
            (warn if is_warning else note)(message)
        return found

    def _for_member(self, argument: Any, position: int) -> Any:
        return argument

    def _ask(self, question: Callable[..., Asked], *arguments: Any) -> Estimates:
        with working(self._progress) as notes:
            answers = self._each(lambda member, *own: member._ask(question, *own), *arguments)
            if question in self._WITH_PARTS and answers[0].values()[0].fraction:
                note("Each is pooled on its own scale, so parts sum only roughly to their whole.")
            return pooling.pooled(answers, self._given_df, notes)

    @property
    def _complete_df(self) -> float:
        return pooling.complete_df(self.imputations, self._given_df)

    @cached_property
    def _arithmetic(self) -> Any:
        """The first member's, for the names of the exposures and the like."""
        return self.imputations[0]._arithmetic

    @cached_property
    def _facts(self) -> Any:
        return replace(self.imputations[0]._facts, imputations=len(self.imputations))

    @property
    def _progress(self) -> bool | None:
        return self.imputations[0]._progress

    def _paper_table(self, by: Any, labels: Names) -> PaperTable:
        tables = self._each(lambda member, own: member._paper_table(own, labels), by)
        labels_of_each = [table.numbers.index.tolist() for table in tables]
        everywhere = set(pooling.shared_labels(labels_of_each))
        kept = [row for row, label in enumerate(labels_of_each[0]) if label in everywhere]
        frames = [table.numbers.reindex(tables[0].numbers.index[kept]) for table in tables]
        numbers = sum(frames[1:], frames[0]) / len(frames)
        numbers[COLUMNS] = pooled_frames.risks(frames, self, self._complete_df)
        numbers[RATIO] = self._pooled_ratios([frame[RATIO] for frame in frames])
        numbers.attrs["notes"] = [
            *dict.fromkeys(text for table in tables for text in table.numbers.attrs["notes"]),
            f"Counts are means over {len(tables):,} imputations. Each estimate is pooled on its own, so levels sum "
            "only roughly to their total.",
        ]
        new_row = {row: position for position, row in enumerate(kept)}
        shown = {new_row[row]: label for row, label in tables[0].shown.items() if row in new_row}

        def whole_counts(numbers: pd.DataFrame) -> dict[str, list[str]]:
            return tables[0].counts(numbers.round(dict.fromkeys(["subjects", "cases", "events"], 0)))

        return replace(tables[0], numbers=numbers, shown=shown, counts=whole_counts)

    def _pooled_ratios(self, frames: list[pd.DataFrame]) -> Any:
        """Ratios that were given, and not estimated, stand only where they are the same in every imputation."""
        return frames[0].where(sum(frame != frames[0] for frame in frames) == 0)

    def _table_by_disease(self, labels: Names) -> None:
        return None

    @staticmethod
    def _with_plain_call(state: dict[str, Any]) -> dict[str, Any]:
        return state  # each member pickles its own call

    @staticmethod
    def _with_restored_call(state: dict[str, Any]) -> dict[str, Any]:
        return state


def in_imputation(position: int, error: AttribriskError) -> AttribriskError:
    """A refusal that the first imputation meets is seldom due to the imputing."""
    return AttribriskError(f"In imputation {position + 1}: {error}") if position else error


class _Said(NamedTuple):
    imputation: int  # from 1
    message: str
    is_warning: bool


def merged(of_each: Sequence[Notes]) -> Notes:
    """The imputations' notes, each once. Of those that differ only in their counts, the first stands for all."""
    kinds: dict[tuple[str, ...], list[_Said]] = {}
    for imputation, notes in enumerate(of_each, 1):
        for message, is_warning in notes.items():
            kinds.setdefault(_kind(message), []).append(_Said(imputation, message, is_warning))
    found = {}
    for alike in kinds.values():
        first, *others = dict.fromkeys(said.imputation for said in alike)
        where = f"In imputation {first}" + (f" (and {len(others):,} more of the {len(of_each):,})" if others else "")
        for said in alike:
            if all(said.message in notes for notes in of_each):
                found[said.message] = said.is_warning
            elif said.imputation == first:
                found[f"{where}: {said.message}"] = said.is_warning
    return found


def _kind(message: str) -> tuple[str, ...]:
    """A message without its counts."""
    return (_NUMBER.sub("", message), *_QUOTED.findall(message))


def _notes_of(answer: Any, warnings: Sequence[str]) -> Notes:
    return {message: message in warnings for message in answer.notes}
