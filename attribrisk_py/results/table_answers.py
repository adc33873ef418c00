"""The attributable risks that fill a table for a paper, for everyone or within each subgroup."""

from collections.abc import Hashable
from functools import cached_property
from typing import TYPE_CHECKING, Any

from attribrisk_py.columns.variable_labels import Names, relabel
from attribrisk_py.errors import collect_notes
from attribrisk_py.reports.paper_table import EVERYONE, Risks, Row, risk_of, risks_of
from attribrisk_py.results.facts import Facts
from attribrisk_py.results.phrases import what_is_counted

if TYPE_CHECKING:
    from attribrisk_py.results.base import BaseResult


class TableAnswers:
    """Each question is asked only if the table needs it."""

    def __init__(self, result: "BaseResult", by: Any) -> None:
        self._result, self._by = result, by
        self.conf = result.conf
        self.joint: dict[Hashable, Row] = {EVERYONE: risk_of(result)}
        self.subgroups: Any = None  # as the result's `Arithmetic` gives them
        if by is not None:
            self.joint = {subgroup: risk_of(each) for subgroup, each in result.by(by).items()}
            with collect_notes(silent=True):
                self.subgroups = result._arithmetic.subgroups(by)

    @cached_property
    def alone(self) -> Risks:
        exposures = self._result._arithmetic.exposures.names
        if len(exposures) == 1:  # asking again could give other simulated limits for the same figure
            return {subgroup: {exposures[0]: row} for subgroup, row in self.joint.items()}
        return risks_of(self._result.by_exposure(by=self._by), self._by is not None)

    def by_level(self, exposure: Hashable) -> Risks:
        return risks_of(self._result.by_level(exposure, by=self._by), self._by is not None)

    def meaning(self, facts: Facts, labels: Names) -> str:
        """The start of a footnote."""
        counted = what_is_counted(facts)
        whole = f"the {facts.share_of} of {counted}" if facts.share_of in ("rate", "hazard") else f"all {counted}"
        if self.subgroups is not None:
            whole += f" in its subgroup of {relabel(self.subgroups.name, labels)}"
        return f"A row's attributable risk is the share of {whole} that would go if it alone moved to its target"
