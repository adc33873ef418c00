"""How the subjects were sampled: what the caller says of it, and what follows for the analysed rows."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.columns import dtypes, user_data
from attribrisk_py.columns.patterns import distinct, first_rows, varies_within
from attribrisk_py.errors import AttribriskError, listing, note, warn
from attribrisk_py.formula.variables import Variable
from attribrisk_py.study.rows import Evaluated, WeightKind
from attribrisk_py.study.survey import Survey
from attribrisk_py.study.survey_design import survey_units, survey_weights
from attribrisk_py.study.units import Units, sampled_units


@dataclass(frozen=True)
class Design:
    """The arguments that describe the sampling."""

    name: str
    weights: Any
    cluster: Any
    sampling_strata: Any
    survey: Survey | None
    prevalence: float | None
    aggregated: bool | None
    counts: bool | None
    id: Any

    def __post_init__(self) -> None:
        if not isinstance(self.survey, Survey | None):
            raise AttribriskError("survey must be an ar.Survey, as in ar.Survey(weights='w', strata='s', psu='p').")
        for name in ("weights", "cluster", "sampling_strata", "prevalence"):
            if self.survey is not None and getattr(self, name) is not None:
                raise AttribriskError(
                    f"{name}= cannot be combined with survey=, whose weights, strata and PSUs already describe the "
                    "sampling and the population. Leave one of them out."
                )
        if self.counts is not None and self.weights is None:
            raise AttribriskError("counts= says what kind the weights are. Give weights=, or leave it out.")
        if self.prevalence is not None and not self.by_outcome:
            raise AttribriskError(
                f"prevalence= is for case-control data. A {self.name} study measures the prevalence itself, so "
                "leave it out."
            )
        if self.sampling_strata is not None and not self.by_outcome:
            raise AttribriskError(
                "sampling_strata= says how the controls of a case-control study were drawn. "
                f"For a stratified {self.name} sample use survey=ar.Survey(strata=...)."
            )

    @property
    def groupings(self) -> dict[str, Any]:
        """The given arguments that label groups of rows."""
        return {
            name: getattr(self, name)
            for name in ("cluster", "sampling_strata", "id")
            if getattr(self, name) is not None
        }

    @property
    def by_outcome(self) -> bool:
        """Whether cases and controls were sampled apart, which hides absolute risks."""
        return self.name == "case-control"


@dataclass(frozen=True)
class Sampling:
    """The arrays have one entry for each analysed row."""

    design: Design
    weight: Floats
    weight_kind: WeightKind | None
    sets: Ints | None  # each row's matched set
    matched_groups: Ints | None  # the same, or each row's sampling stratum
    subject: Ints | None  # each row's subject, if a subject's follow-up may be split into several rows
    repeated: int | None  # the number of subjects, if id= shows that each row is one of a subject's observations
    units: Units
    engine: str  # the default: "supplied", "prospective", "sandwich", "Benichou-Gail" or "Basu-Landis"

    @property
    def subjects(self) -> Floats:
        """How many subjects each row stands for in the sample."""
        return self.weight if self.weight_kind == "counts" else np.broadcast_to(1.0, len(self.weight))

    @property
    def each_once(self) -> slice | Ints:
        """An index that picks one row of each subject."""
        return slice(None) if self.subject is None else first_rows(self.subject, self.subject.max() + 1)

    @property
    def is_complex(self) -> bool:
        return _is_complex(self.weight_kind, self.units)

    @property
    def controls_are_matched(self) -> bool:
        """Whether controls were chosen to resemble the cases, so that they do not stand for the population."""
        return self.matched_groups is not None

    @property
    def is_aggregated(self) -> bool:
        """Whether each row sums the events and person-years of a group of people."""
        return self.engine == "prospective"


def row_weights(design: Design, data: pd.DataFrame) -> tuple[Floats, WeightKind | None]:
    """Each row's weight, or NaN where it is missing, and the kind of the weights."""
    if design.survey is not None:
        weight = survey_weights(design.survey, data)
    elif design.weights is not None:
        values = user_data.per_row(data, design.weights, "weights")
        weight = dtypes.as_numbers(values, values.name or "weights")
    else:
        return np.ones(len(data)), None
    known = weight[~np.isnan(weight)]
    if len(wrong := known[(known < 0) | (known > 1e15)]):
        raise AttribriskError(
            f"A weight must not be negative or infinite (or above 1e15), and there are {listing(wrong.tolist(), 3)}. "
            "Correct them, or set them to 0 to leave those rows out."
        )
    if not known.any():
        raise AttribriskError("Every weight is 0 or missing, so there is nobody to analyse.")
    whole = np.isclose(known, np.round(known), rtol=1e-12, atol=0)
    if design.counts and not whole.all():
        raise AttribriskError(
            f"counts=True needs whole numbers, and the weights include {listing(known[~whole].tolist(), 3)}. If they "
            "are sampling weights, leave it out."
        )
    if design.survey is None and design.counts is not False and whole.all():
        return np.round(weight), "counts"
    return weight, "sampling"


def check_matching(design: Design, weights_vary: bool) -> None:
    if not design.by_outcome:
        raise AttribriskError(
            f"strata() marks the matched sets of a case-control study, and conditioning on them leaves no risks to "
            f"standardise in a {design.name} design. Enter the variable as a factor, or pass it as cluster=."
        )
    if design.sampling_strata is not None:
        raise AttribriskError(
            "strata() is for individual matching and sampling_strata= for frequency matching. Use one of them."
        )
    if weights_vary:
        raise AttribriskError(
            "The weights vary within a matched set. With strata() a weight belongs to the whole set, and a count "
            "repeats it. For a table of counts by stratum, expand the rows (data.loc[data.index.repeat(data.n)]) "
            "and leave out weights=, or use ar.StratifiedTable."
        )


def outcome_strata(y: Floats, matched_on: Ints | None, variables: list[Variable]) -> Ints:
    """The cases are one sample, and the controls one for each stratum that they were drawn from."""
    if matched_on is None:
        return y.astype(np.intp)
    if varies_within(matched_on, distinct((variable.values for variable in variables), len(y)).of_row):
        warn(
            "The controls were sampled within strata that the model does not adjust for, which biases the odds ratios. "
            "Add the sampling_strata columns to the formula."
        )
    if not np.isin(matched_on[y == 1], matched_on[y == 0]).all():
        note("Some sampling strata have cases and no controls.")
    return distinct([np.where(y == 1, -1, matched_on)], len(y)).of_row


def decide(
    design: Design,
    data: pd.DataFrame,
    weights: Floats,
    found: Evaluated,
    labels: Mapping[str, Ints],
    events: Floats | None,
    is_followed: bool,
) -> Sampling:
    """Find the units and choose the default engine.

    `events` is the response of a Poisson or Cox model, whose likelihood does not give the default variance. It is None
    for other models. `is_followed` marks a Cox model, where the rows of a subject are parts of one observation.
    """
    weight, weight_kind, sets, subject = found.weight, found.weight_kind, labels.get("sets"), labels.get("id")
    repeated = None
    if subject is not None and not is_followed:
        observations = weight.sum() if weight_kind == "counts" else len(weight)
        repeated = int(subject.max()) + 1 if subject.max() + 1 < observations else None
        subject = subject if repeated else None
    if design.survey is not None:
        units = survey_units(design.survey, data, found.rows, weights, sets, design.id)
    elif subject is not None and repeated and "cluster" not in labels:
        units = _repeated_subjects(weight, subject, labels)
    else:
        units = sampled_units(
            weight,
            are_counts=weight_kind != "sampling",
            subjects=subject if is_followed else None,
            sets=sets,
            clusters=labels.get("cluster"),
            strata=labels.get("strata"),
        )
    if subject is not None and units.supplied is None and varies_within(units.of_row, subject):
        raise AttribriskError(f"The rows of one subject lie in several {units.name}. Give them all the same one.")
    engine = _default_engine(design, found, units, events)
    groups, followed = labels.get("sampling_strata", sets), subject if is_followed else None
    return Sampling(design, weight, weight_kind, sets, groups, followed, repeated, units, engine)


def _repeated_subjects(weight: Floats, subject: Ints, labels: Mapping[str, Ints]) -> Units:
    """Each subject is a cluster of observations."""
    if "sets" in labels and varies_within(subject, labels["sets"]):
        raise AttribriskError(
            "With strata(), id= needs each matched set to lie within one subject, as in a case-crossover study. If "
            "subjects serve in several sets, as in a nested case-control study, leave id out."
        )
    units = sampled_units(weight, False, subjects=None, sets=None, clusters=subject, strata=labels.get("strata"))
    return replace(units, kind="repeated")


def _default_engine(design: Design, found: Evaluated, units: Units, events: Floats | None) -> str:
    is_complex = _is_complex(found.weight_kind, units)
    if design.aggregated and is_complex:
        raise AttribriskError("Aggregated person-years take no sampling weights. Leave out weights= or aggregated=.")
    if units.supplied is not None:
        return "supplied"
    if events is not None and not is_complex and _is_aggregated(design.aggregated, events, found.weight):
        return "prospective"
    if is_complex or design.prevalence is not None or events is not None:
        return "sandwich"  # one subject's count is seldom Poisson, and a binary outcome never is (Zou 2004)
    return "Benichou-Gail" if design.by_outcome else "Basu-Landis"


def _is_complex(weight_kind: WeightKind | None, units: Units) -> bool:
    """Whether sampling weights or clusters rule out the variances that a likelihood gives."""
    return weight_kind == "sampling" or units.are_clusters


def _is_aggregated(stated: bool | None, events: Floats, counts: Floats) -> bool:
    """Whether the rows are aggregated person-years, as the caller stated or as the numbers of events suggest.

    Many rows with few events each are taken as subjects. If that is wrong the variance is a little too large, which is
    the safer mistake.
    """
    if stated is not None:
        return bool(stated)
    return bool(events.max() > 1 and (counts.sum() < 100 or np.average(events, weights=counts) > 10))
