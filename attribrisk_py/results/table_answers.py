"""The attributable risks that fill a table for a paper, for everyone or within each subgroup."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from attribrisk_py.columns.variable_labels import Names
from attribrisk_py.errors import collect_notes
from attribrisk_py.estimates.estimates import Estimates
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
        return risks_of(self._by_exposure, self._by is not None)

    def by_level(self, exposure: Hashable, moved: Sequence[Hashable]) -> Risks:
        """`moved` are the levels that have an answer. That of a single level is the exposure's own."""
        if len(moved) > 1 or (moved and self._may_have_lost_replicates):
            return risks_of(self._result.by_level(exposure, by=self._by), self._by is not None)
        return {subgroup: dict.fromkeys(moved, self.alone[subgroup][exposure]) for subgroup in self.joint}

    @cached_property
    def _by_exposure(self) -> Estimates:
        return self._result.by_exposure(by=self._by)

    @property
    def _may_have_lost_replicates(self) -> bool:
        """In `alone`, a replicate that fails for one exposure is lost to all, and a warning says so."""
        is_resampled = getattr(self._result, "replicates", None) is not None
        return is_resampled and len(self._result._facts.exposures) > 1 and bool(self._by_exposure._provenance.warnings)

    def meaning(self, facts: Facts, labels: Names) -> str:
        """The start of a footnote."""
        counted = what_is_counted(facts)
        whole = f"the {facts.share_of} of {counted}" if facts.share_of in ("rate", "hazard") else f"all {counted}"
        if self.subgroups is not None:
            whole += f" in its subgroup of {labels.get(self.subgroups.name, self.subgroups.name)}"
        return f"A row's attributable risk is the share of {whole} that would go if it alone moved to its target"
