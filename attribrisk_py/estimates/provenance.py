"""What an estimate knows of how it was made, beyond its figures."""

import math
from dataclasses import dataclass, field, fields
from typing import Any, Self

from attribrisk_py.estimates.intervals import Draws


@dataclass(frozen=True)
class Quantity:
    """What some figures are, whichever question gave them."""

    name: str
    is_fraction: bool = False  # of the cases, so that it cannot exceed 1
    is_risk: bool = False  # or a difference of risks


ATTRIBUTABLE_RISK = Quantity("attributable risk", is_fraction=True)
ATTRIBUTABLE_CASES = Quantity("attributable cases")
RISK = Quantity("risk", is_risk=True)
RISK_DIFFERENCE = Quantity("risk difference", is_risk=True)


@dataclass(frozen=True)
class Provenance:
    """Pickles hold these fields by name."""

    draws: Draws | None = None
    title: str = ""  # for the summary, where the name is a label from the data
    contrast_ci: str = "wald"
    complete_df: float = math.inf  # a model's units less its coefficients, for pooling
    question: dict[str, str] = field(default_factory=dict)  # what the results of several imputations must share
    warnings: tuple[str, ...] = ()  # which of the notes
    quantity: Quantity | None = None  # known for the answer to a follow-up question
    shown: tuple[int, ...] = ()  # the order in which to print and plot several estimates, if not their own
    names_columns: bool = False  # whether the estimates go by the names of columns, as exposures do and levels do not
    columns: tuple[str, ...] = ()  # that the name mentions, as in "within each subgroup of sex"
    variable_labels: dict[str, str] = field(default_factory=dict)  # the data's own words for its columns


_NESTED: dict[str, type] = {"draws": Draws, "quantity": Quantity}


class HasProvenance:
    """Keeps the provenance out of the public constructor, and pickles it as plain values."""

    _provenance = Provenance()  # of one that the user made

    @classmethod
    def _with_provenance(cls, provenance: Provenance, /, *arguments: Any, **options: Any) -> Self:
        """The constructor for the package's own use. The other arguments are those of the public one."""
        self = cls.__new__(cls)
        self._provenance = provenance
        cls.__init__(self, *arguments, **options)
        return self

    def __getstate__(self) -> dict[str, Any]:
        stored = dict(vars(self._provenance))
        for name in _NESTED:
            if stored[name] is not None:
                stored[name] = vars(stored[name])
        return {**vars(self), "_provenance": stored}

    def __setstate__(self, state: dict[str, Any]) -> None:
        stored = state.pop("_provenance", None)
        if stored is None:  # format 1 had an attribute for each field
            stored = {f.name: state.pop(f"_{f.name}") for f in fields(Provenance) if f"_{f.name}" in state}
        else:
            stored = stored | {name: kind(**stored[name]) for name, kind in _NESTED.items() if stored.get(name)}
        vars(self).update(state, _provenance=Provenance(**stored))
