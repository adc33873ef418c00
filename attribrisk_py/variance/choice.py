"""Choose the variance engine for a request and its study, and refuse one that has no meaning there."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from attribrisk_py import arguments, limits
from attribrisk_py.arrays import Ints
from attribrisk_py.columns import user_data
from attribrisk_py.columns.patterns import distinct, first_rows, varies_within
from attribrisk_py.errors import AttribriskError, choose, note, warn
from attribrisk_py.estimates import intervals
from attribrisk_py.estimates.summary import degrees_of_freedom
from attribrisk_py.study.sampling import Design, Sampling
from attribrisk_py.study.study import Study
from attribrisk_py.study.units import Units
from attribrisk_py.variance.bootstrap import Bootstrap
from attribrisk_py.variance.delta import Delta, NoVariance, Prospective
from attribrisk_py.variance.jackknife import FullJackknife, GroupedJackknife
from attribrisk_py.variance.protocol import VarianceEngine
from attribrisk_py.variance.sandwich import Sandwich
from attribrisk_py.variance.supplied import Supplied

_METHODS = ("delta", "benichou-gail", "basu-landis", "prospective", "sandwich", "jackknife", "bootstrap", "none")
FEW_UNITS, _FEW_GROUPS, _FEW_CASES, FEW_DEGREES_OF_FREEDOM = 20, 10, 10, 8  # fewer than these raise a warning


@dataclass(frozen=True)
class Options:
    """The arguments that choose and set an engine."""

    varmethod: Any
    k: Any
    nboot: int | None
    conf: float
    ci: str | None


def choose_engine(options: Options, study: Study, sums_over_cases: bool) -> Any:
    """The caller's own engine, or the built-in one that the options name.

    `sums_over_cases` says that the estimator sums over the observed cases, as Bruzzi's does.
    """
    varmethod, sampling = options.varmethod, study.sampling
    if isinstance(varmethod, VarianceEngine) and not isinstance(varmethod, type):
        if options.k is not None or options.nboot is not None:
            raise AttribriskError("k and nboot set the built-in engines. Give your own engine its settings directly.")
        return varmethod
    if not isinstance(varmethod, str | None):
        raise AttribriskError("varmethod must be a name, or an instance of a class with a variance(problem) method.")
    method = _method(options, sampling.design)
    if method == "none":
        return NoVariance()
    if sampling.units.supplied is not None:
        if method not in ("delta", sampling.units.supplied.name) or options.k is not None or options.nboot is not None:
            raise AttribriskError(
                f"This survey's variance comes from its replicate weights, and the {method} method would need its "
                "strata and PSUs. Leave out varmethod, k and nboot."
            )
        return default_engine(sampling)
    if method == "prospective" and study.mediators:
        raise AttribriskError(
            "The prospective variance takes every term as known, and a mediator's values are not: they have a model "
            "of their own. Leave out varmethod."
        )
    if method == "prospective" or sampling.is_aggregated:
        return _prospective(method, sampling, sums_over_cases)
    _check_units(study, method)
    if method == "jackknife":
        return _jackknife(options.k, study)
    if method == "bootstrap":
        return _bootstrap(options, sampling.units)
    if study.y.max() > 1 and sampling.design.aggregated is None and not sampling.is_complex:
        note("Each row is taken as one subject. If the rows are aggregated person-years, pass aggregated=True.")
    return default_engine(sampling) if method == "delta" else Sandwich()


def trusts_the_model(varmethod: Any) -> bool:
    """Whether `varmethod` names a variance that comes from the likelihood."""
    return isinstance(varmethod, str) and _named(varmethod) in ("delta", "benichou-gail", "basu-landis", "prospective")


def _named(varmethod: str) -> str:
    """The full name of a method that may be abbreviated. "b" means the bootstrap."""
    return choose("varmethod", "bootstrap" if varmethod == "b" else varmethod, _METHODS)


def default_engine(sampling: Sampling) -> Any:
    """The engine that varmethod="delta" means for this sampling."""
    if sampling.units.supplied is not None:
        return Supplied(sampling.units.supplied)
    if sampling.engine == "prospective":
        return Prospective()
    if sampling.engine == "sandwich":
        return Sandwich()
    return Delta(sampling.engine)


def _prospective(method: str, sampling: Sampling, sums_over_cases: bool) -> Prospective:
    """The prospective engine, which aggregated person-years need, if it suits the study."""
    if sums_over_cases and not sampling.design.by_outcome:
        raise AttribriskError(
            "The Bruzzi estimator sums over the observed cases, and the prospective variance, which aggregated "
            "person-years need, would take those as fixed. Leave out estimator."
        )
    if method not in ("delta", "prospective"):
        raise AttribriskError(
            f"The rows look like aggregated person-years, which were not sampled, so the {method} method does not "
            "apply to them. Leave out varmethod. If each row is one subject, pass aggregated=False."
        )
    if sampling.is_complex:
        raise AttribriskError(
            "The prospective variance assumes independent subjects of equal weight, which clusters, surveys and "
            "sampling weights are not. Use varmethod='sandwich'."
        )
    if sampling.is_aggregated:
        note(
            "The rows are taken as aggregated person-years, so events are Poisson and person-time is fixed (the "
            "prospective variance). If each row is one subject, pass aggregated=False."
        )
    elif sampling.design.by_outcome:
        warn(
            "The prospective variance leaves out the sampling of the cases' exposures, so it is not the variance "
            "of a case-control estimate. Use the default."
        )
    return Prospective()


def _bootstrap(options: Options, units: Units) -> Bootstrap:
    count = arguments.whole_number("nboot", 500 if options.nboot is None else options.nboot, 2, limits.REPLICATES)
    if (count + 1) * (1 - options.conf) < 2 - 1e-9:
        warn(f"{count} bootstrap replicates are too few to reach the tails of the interval. Use nboot=500 or more.")
    sizes = units.stratum_sizes
    if not units.is_survey and len(sizes) > 2 and len(sizes) > 0.1 * sizes.sum():
        warn(
            "The sampling strata hold too few subjects each for the bootstrap, whose interval will be too narrow. "
            "Use the default variance, or strata() in the formula."
        )
    return Bootstrap(count)


def _method(options: Options, design: Design) -> str:
    """The name of the method that varmethod, k and nboot ask for. Refuse options that contradict each other."""
    implied = [
        name for name, setting in (("jackknife", options.k), ("bootstrap", options.nboot)) if setting is not None
    ]
    default = implied[0] if implied else "delta"
    method = _named(default if options.varmethod is None else options.varmethod)
    if any(name != method for name in implied):
        raise AttribriskError(
            f"k sets the jackknife and nboot the bootstrap, and the method here is '{method}'. Give only the one that "
            "belongs to it."
        )
    if method in ("benichou-gail", "basu-landis"):
        if (method == "benichou-gail") != design.by_outcome:
            raise AttribriskError(
                f"varmethod='{method}' is not for a {design.name} design: Benichou-Gail is for case-control data, "
                "and Basu-Landis for cohort and cross-sectional data. Set design=, or use varmethod='delta'."
            )
        method = "delta"
    if options.ci in intervals.FROM_BOOTSTRAP and method != "bootstrap":
        raise AttribriskError(f"ci='{options.ci}' needs varmethod='bootstrap'. Otherwise use 'log', 'wald' or 'logit'.")
    return method


def _check_units(study: Study, method: str) -> None:
    """Refuse sampled units that the method cannot work with, and warn if there are too few to trust it."""
    sampling, units = study.sampling, study.sampling.units
    total = units.count.sum()
    if method in ("jackknife", "bootstrap") and units.lonely_rule:
        raise AttribriskError(
            f"lonely_psu='{units.lonely_rule}' is a rule for the linearised variance, and the {method} cannot "
            "replicate a single PSU. Leave out varmethod, merge the stratum with another, or use "
            "lonely_psu='certainty'."
        )
    if total < 2 and (method != "delta" or sampling.is_complex):
        raise AttribriskError(f"A variance over {units.name} needs at least two of them, and there is one.")
    if units.is_survey:
        if units.df < FEW_DEGREES_OF_FREEDOM:
            warn(f"The survey has only {degrees_of_freedom(units.df)} here: too few PSUs for a stable standard error.")
    elif total < FEW_UNITS and (method != "delta" or sampling.is_complex):
        warn(
            f"There are only {total:.0f} {units.name}, too few for the {'sandwich' if method == 'delta' else method}: "
            "the interval is likely to be too narrow."
        )
    elif (cases := sampling.subjects @ study.y) < _FEW_CASES:
        warn(f"There are only {cases:.0f} cases, too few for a large-sample interval to be trusted.")


def _jackknife(k: Any, study: Study) -> FullJackknife | GroupedJackknife:
    """`k` is a number of groups, a group label for each row, or None for the default."""
    units = study.sampling.units
    groups: Any
    if k is None or isinstance(k, Real):
        groups = count = _number_of_groups(k, units)
        if count == 0 or count >= len(units.count) or units.count.max() > 1:
            return FullJackknife()
    else:
        groups, count = _groups_from_labels(k, study)
    if units.correction is not None and (len(units.correction) > 1 or units.correction[0] < 1 or np.ndim(groups)):
        raise AttribriskError(
            "Jackknife groups would ignore the survey's design. Leave out k to drop one PSU at a time."
        )
    if count < _FEW_GROUPS:
        warn(f"{count} groups are too few for the jackknife: its standard error is unstable. Use 20 or more.")
    return GroupedJackknife(groups)


def _number_of_groups(k: Any, units: Units) -> int:
    """The number of jackknife groups that was asked for. 0 means the full jackknife."""
    if k is None:
        return 0 if units.is_survey else 20
    count = arguments.whole_number("k", k, 0)
    if count == 1:
        raise AttribriskError("k=1 would leave out everyone. Use 2 or more groups, or k=0 for the full jackknife.")
    if units.count.max() > 1 and 0 < count < units.count.sum():
        note("With counts the jackknife leaves out one subject at a time, whatever k is.")
    return count


def _groups_from_labels(k: Any, study: Study) -> tuple[Ints, int]:
    """The jackknife group of each unit, and the number of groups."""
    units = study.sampling.units
    labels = user_data.per_row(study.data, k, "k").iloc[study.rows]
    if labels.isna().any():
        raise AttribriskError("k has missing group labels in analysed rows. Give every row a group.")
    of_row, first = distinct([labels], len(labels))
    if varies_within(of_row, units.of_row):
        raise AttribriskError(f"The groups in k split some {units.name}. Give all the rows of each the same label.")
    if len(first) < 2:
        raise AttribriskError("k has a single group. The jackknife needs at least two.")
    # A unit with no analysed row, as in a survey's subset, joins group 0.
    return np.append(of_row, 0)[first_rows(units.of_row, len(units.count))], len(first)
