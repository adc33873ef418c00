"""The arguments of one call, checked against each other and copied."""

import copy
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from attribrisk_py import arguments
from attribrisk_py.columns.names import find
from attribrisk_py.columns.user_data import as_frame
from attribrisk_py.errors import AttribriskError, choose, show, warn
from attribrisk_py.estimates import intervals
from attribrisk_py.families import FAMILIES
from attribrisk_py.families.cox import Cox
from attribrisk_py.families.family import Family
from attribrisk_py.families.firth import Firth
from attribrisk_py.formula import graph
from attribrisk_py.formula.parse import Response
from attribrisk_py.study.sampling import Design
from attribrisk_py.study.survey import Survey, design_columns

FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])

_CHOICES: dict[str, Iterable[str]] = {
    "design": arguments.DESIGNS,
    "family": (*FAMILIES, Cox.name),
    "na_action": ("omit", "raise"),
    "estimator": ("bruzzi", "greenland-drescher"),
    "ci": intervals.METHODS,
    "penalty": ("firth",),
    "ties": ("efron", "breslow"),
}
_SYNONYMS = {
    "na_action": {"na.omit": "omit", "na.exclude": "omit", "na.fail": "raise"},
    "family": dict.fromkeys(("binomial", "logit", "l", "lo", "log"), "logistic") | {"logbinomial": "log-binomial"},
}


class _Default(str):
    """The default of an argument, told apart from the same text given by the caller."""


def tells_defaults(function: FunctionT) -> FunctionT:
    """Let `Request.defaulted` know whether the caller left out `design` and `family`. The function is not wrapped."""
    defaults = function.__kwdefaults__ or {}
    defaults |= {name: _Default(defaults[name]) for name in ("design", "family") if name in defaults}
    return function


@dataclass(frozen=True)
class Request:
    """All that an analysis depends on. A pickled `Result` holds these fields by name, so they are a stored format."""

    formula: str
    data: pd.DataFrame
    design: str = "case-control"
    baseline: Any = None
    estimator: str | None = None
    family: str = "logistic"
    prevalence: float | None = None
    weights: Any = None
    subset: Any = None
    na_action: str = "omit"
    sampling_strata: Any = None
    cluster: Any = None
    survey: Survey | None = None
    aggregated: bool | None = None
    varmethod: Any = None
    k: Any = None
    nboot: int | None = None
    seed: Any = None
    conf: float = 0.95
    ci: str | None = None
    n_jobs: int | None = None
    progress: bool | None = None
    counts: bool | None = None
    penalty: str | None = None
    horizon: Any = None
    cause: Any = None
    id: Any = None
    ties: str | None = None
    censored: list[Any] | None = None
    mediators: tuple[str, ...] = ()
    condition: str | None = None  # the text that `subset` was given as, for a report
    defaulted: tuple[str, ...] = ()  # which of design and family the caller left unsaid
    variables: dict[str, Any] = field(default_factory=dict)  # the caller's, for the formula
    from_statsmodels: bool = False  # the baseline names the exposures, and knots come from all rows as in patsy

    @classmethod
    def checked(cls, **given: Any) -> "Request":
        """The arguments in one spelling, and copied so that nothing the caller does later reaches them."""
        given["data"], given["seed"] = as_frame(given["data"]), arguments.seed(given["seed"])
        given["defaulted"] = tuple(name for name, value in given.items() if isinstance(value, _Default))
        for name in _CHOICES:
            default = getattr(cls, name)
            value = given.get(name, default)
            if value is not None or default is not None:
                given[name] = _choice(name, value)
        if isinstance(given.get("subset"), str):
            given["condition"] = given["subset"]
        given["conf"] = arguments.confidence(given["conf"])
        if given["prevalence"] is not None:
            given["prevalence"] = arguments.proportion("prevalence", given["prevalence"])
        if (n_jobs := given["n_jobs"]) is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
            raise AttribriskError(f"n_jobs must be a number of workers, or -1 for all cores, not {show(n_jobs)}.")
        for name in ("progress", "aggregated", "counts"):
            if not isinstance(given[name], bool | np.bool_ | None):
                raise AttribriskError(f"{name} must be True, False or None, not {show(given[name])}.")
        if (censored := given.get("censored")) is not None:
            given["censored"] = list(censored) if pd.api.types.is_list_like(censored) else [censored]
        given["mediators"] = _formulas(given.get("mediators"))
        for name in ("weights", "sampling_strata", "cluster", "survey", "k", "id", "horizon"):
            given[name] = copy.deepcopy(given.get(name))
        return cls(**given)

    @property
    def named_columns(self) -> list[str]:
        """The columns that other arguments use, which `.` in the formula leaves out."""
        named = [name for name in (self.weights, self.cluster, self.k, self.id) if isinstance(name, str)]
        return named + (design_columns(self.survey) if isinstance(self.survey, Survey) else [])

    @property
    def exposed_columns(self) -> list[Hashable]:
        """The columns that are exposures without expos(). After `from_fit` they are those that the baseline names."""
        if not self.from_statsmodels:
            return []
        names, columns = list(self.baseline), list(self.data.columns)
        return names + [columns[position] for position in find(names, columns) if position >= 0]

    @property
    def columns_of_arguments(self) -> list[Hashable]:
        """Every value of an argument that could name a column. A saved fit keeps these beside the formula's."""
        given = [self.weights, self.cluster, self.k, self.id, self.sampling_strata]
        if self.survey is not None:
            given += vars(self.survey).values()
        names = (name for each in given for name in (each if isinstance(each, list | tuple) else [each]))
        return [name for name in names if np.isscalar(name)]

    def kind_of_outcome(self, response: Response) -> Family:
        """The family that the response and the arguments ask for, if they agree."""
        timed = [name for name in ("horizon", "cause", "censored", "ties") if getattr(self, name) is not None]
        if response.function == "Surv":
            if self.penalty or (self.family != Cox.name and "family" not in self.defaulted):
                raise AttribriskError("Surv() means a Cox model. Leave out family= and penalty=.")
            if self.estimator == ("greenland-drescher" if self.horizon is None else "bruzzi"):
                raise AttribriskError(
                    "With horizon= risks are standardised, and without it the estimator is Bruzzi's. Leave out "
                    "estimator=."
                )
        elif timed or self.family == Cox.name:
            argument = timed[0] if timed else "family"
            raise AttribriskError(f"{argument}= needs follow-up over time. Write the response as Surv(time, event).")
        if self.ci == "simulation" and self.penalty is None:
            raise AttribriskError("ci='simulation' is the interval of penalty='firth'. Use 'log', 'wald' or 'logit'.")
        if self.ci == "simulation" and self.mediators:
            raise AttribriskError("ci='simulation' would leave out the error of the mediators' models. Leave out ci.")
        if self.penalty is not None and self.family != Firth.name:
            raise AttribriskError("penalty='firth' is for the logistic family. Leave out family= or penalty=.")
        if response.function == "Surv":
            return Cox(self.cause, self.ties or "efron", self.censored)
        return Firth() if self.penalty else FAMILIES[self.family]()

    def sampled(self, family: Family) -> Design:
        """The arguments that describe the sampling, if this kind of outcome can serve them."""
        design = Design(
            "cohort" if isinstance(family, Cox) and "design" in self.defaulted else self.design,
            self.weights,
            self.cluster,
            self.sampling_strata,
            self.survey,
            self.prevalence,
            self.aggregated,
            self.counts,
            self.id,
        )
        family.check(design)
        if self.aggregated and (not family.counts_events or self.survey is not None or self.cluster is not None):
            raise AttribriskError(
                "aggregated=True is for a table of events and person-years under family='poisson', without clusters or "
                "a survey. For a table of subjects, pass its counts as weights=."
            )
        return design


def _formulas(mediators: Any) -> tuple[str, ...]:
    texts = () if mediators is None else (mediators,) if isinstance(mediators, str) else mediators
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        raise AttribriskError(f"mediators must be a list with a formula for each, {graph.EXAMPLE}.")
    return tuple(texts)


def _choice(argument: str, value: object) -> str:
    """The option that a name, a synonym or a prefix stands for."""
    text = str(value).strip().lower()
    if argument == "family" and text == "log":
        warn(
            "family='log' is read as the start of 'logistic', which gives odds ratios. Write family='logistic' for "
            "that, or family='log-binomial' for risk ratios."
        )
    return choose(argument, _SYNONYMS.get(argument, {}).get(text, value), _CHOICES[argument])
