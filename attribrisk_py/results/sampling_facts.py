"""The facts of how some rows were sampled and which were left out, for a study or a `Sample`, and their words."""

from dataclasses import dataclass

from attribrisk_py.errors import counted
from attribrisk_py.reports.citations import Citations
from attribrisk_py.reports.formatting import joined
from attribrisk_py.study.sample import SampleRows
from attribrisk_py.study.sampling import Sampling


@dataclass(frozen=True)
class UnitFacts:
    """What was sampled, and so what the variance is taken over."""

    name: str  # in the plural
    count: float
    strata: int
    are_subjects: bool  # as opposed to groups of them
    are_matched_sets: bool
    is_survey: bool
    has_replicate_weights: bool
    has_fpc: bool
    df_are_a_domains: bool  # some PSUs have no analysed row, and add no degree of freedom

    @classmethod
    def of(cls, sampling: Sampling) -> "UnitFacts":
        units, survey = sampling.units, sampling.design.survey
        is_counted = survey is not None and survey.df is None and units.kind == "psu"
        return cls(
            name=units.name,
            count=units.count.sum(),
            strata=int(units.stratum.max()) + 1,
            are_subjects=units.kind in ("subject", "repeated", "respondent"),
            are_matched_sets=units.are_matched_sets,
            is_survey=units.is_survey,
            has_replicate_weights=units.supplied is not None,
            has_fpc=survey is not None and survey.fpc is not None,
            df_are_a_domains=is_counted and units.df != len(units.count) - units.stratum.max() - 1,
        )

    def in_brief(self) -> list[str]:
        """The parts of a line of the summary."""
        if self.has_replicate_weights:
            return ["survey with replicates"]
        if not self.is_survey:
            return [] if self.are_subjects else [f"{self.count:,.0f} {self.name}"]
        survey = "survey" if self.are_subjects else f"survey of {self.count:,.0f} {self.name}"
        return [survey, f"{self.strata:,} strata"] if self.strata > 1 else [survey]

    def survey_features(self, is_weighted: bool) -> list[str]:
        """The parts of a survey's design that were given."""
        is_given = {
            "weights": is_weighted,
            "replicate weights": self.has_replicate_weights,
            f"{self.strata:,} strata": self.strata > 1,
            f"{self.count:,.0f} primary sampling units (PSUs)": not (self.are_subjects or self.has_replicate_weights),
            "finite population correction": self.has_fpc,
        }
        return [feature for feature in is_given if is_given[feature]]


@dataclass(frozen=True)
class LeftOut:
    """The rows that were not analysed."""

    outside_subset: int
    incomplete: int
    missing: dict[str, int]  # by variable
    without_time: int
    weightless: int
    outside_strata: int = 0  # of a burden

    def in_brief(self) -> str:
        where = ", ".join(f"{name} {count:,}" for name, count in self.missing.items())
        rows = {
            f"with missing values ({where})": self.incomplete,
            "of zero length": self.without_time,
            "with a weight of 0": self.weightless,
            "outside the subset": self.outside_subset,
            "outside the strata of the cases": self.outside_strata,
        }
        return "; ".join(_counted(rows)) or "no rows"

    def in_full(self, subset: str | None) -> str:
        """For a methods paragraph. It is empty if every row was analysed."""
        rows = {
            f"outside {subset}": self.outside_subset,
            "outside the strata of the cases": self.outside_strata,
            "with missing values": self.incomplete,
            "with no time at risk": self.without_time,
            "with a weight of 0": self.weightless,
        }
        return joined(_counted(rows))


@dataclass(frozen=True)
class PopulationFacts:
    """The `Sample` that stands for the population of a transported model, or of a burden."""

    rows: int
    subjects: float
    weight_kind: str | None  # "counts" or "sampling"
    total_weight: float
    units: UnitFacts
    replicates: str | None  # as in "80 SDR"
    subset: str | None
    left_out: LeftOut

    @classmethod
    def of(cls, used: SampleRows, outside_strata: int = 0) -> "PopulationFacts":
        sampling, supplied = used.sampling, used.sampling.units.supplied
        return cls(
            rows=len(used.rows),
            subjects=float(sampling.subjects.sum()),
            weight_kind=weight_kind_of(sampling),
            total_weight=float(sampling.weight.sum()),
            units=UnitFacts.of(sampling),
            replicates=None if supplied is None else f"{len(supplied.factors):,} {supplied.name}",
            subset=subset_in_words(used.condition) if used.outside_subset else None,
            left_out=LeftOut(used.outside_subset, used.dropped, used.missing, 0, used.weightless, outside_strata),
        )

    def details(self) -> dict[str, str]:
        """The lines for a summary."""
        parts = [counted(self.subjects, "subject"), *self.units.in_brief()]
        if self.weight_kind == "counts":
            parts[0] += f" in {counted(self.rows, 'row')} of counts"
        elif self.weight_kind == "sampling":
            parts.append(f"weights summing to {self.total_weight:,.10g}")
        return {"Sample": ", ".join(parts), "Sample dropped": self.left_out.in_brief()}

    @property
    def variance_in_brief(self) -> str:
        return f"linearised over {self.units.name}" if self.replicates is None else f"{self.replicates} replicates"

    def sentences(self) -> list[str]:
        """What a methods paragraph says of the rows."""
        sentence = f"The population's exposures came from a sample of {counted(self.subjects, 'subject')}"
        if self.units.is_survey and (features := self.units.survey_features(self.weight_kind is not None)):
            sentence += f", allowing for the survey's {joined(features)}"
        elif self.weight_kind == "sampling":
            sentence += ", with sampling weights"
        left_out = self.left_out.in_full(self.subset)
        return [f"{sentence}.", f"From that sample we left out {left_out}."] if left_out else [f"{sentence}."]

    def variance_in_full(self, cite: Citations) -> str:
        if self.replicates is not None:
            return f"its {self.replicates} replicate weights"
        return f"linearisation over its {self.units.name} {cite('Binder')}"


def weight_kind_of(sampling: Sampling) -> str | None:
    """None for a survey whose design gives everyone the weight 1."""
    survey = sampling.design.survey
    is_weighted = survey is None or survey.weights is not None or survey.fpc is not None
    return sampling.weight_kind if is_weighted else None


def subset_in_words(condition: str | None) -> str:
    return "the chosen subset" if condition is None else f"the subset {condition.strip()}"


def _counted(rows: dict[str, int]) -> list[str]:
    return [f"{counted(count, 'row')} {why}" for why, count in rows.items() if count]
