"""The public interface between a question and a variance engine."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.pickles import public


class Influence(NamedTuple):
    """The first-order effect of one copy of each unit on each answer, in the symbols of docs/methods.md."""

    direct: Floats  # units x answers: d, with the coefficients held fixed
    model: Floats  # units x answers: m = s'Vg, through the coefficients
    prospective: Floats  # answers x answers: g'Vg


@public
@dataclass(frozen=True)
class Variance:
    """A covariance matrix, with what a variance engine has to say about it.

    Parameters
    ----------
    cov
        The covariance matrix of the answers.
    method
        The name of the method, as the summary should print it.
    replicates
        The answers of each replicate (replicates x answers), with NaN where one failed.
    bootstrap
        True if the replicates are draws from the sampling distribution, so that they give percentile intervals.
    df
        The degrees of freedom of `cov`, for Student's t. By default intervals use the normal distribution.

    Attributes
    ----------
    cov, method, replicates, bootstrap, df
        As in the parameters.

    Examples
    --------
    >>> import attribrisk_py as ar
    >>> import numpy as np
    >>> class BayesianBootstrap:
    ...     def variance(self, problem):
    ...         counts = problem.generator().gamma(problem.counts, size=(2000, len(problem.counts)))
    ...         values = problem.refit(counts)
    ...         return ar.Variance(np.cov(values.T), "Bayesian bootstrap", values, bootstrap=True)
    >>> data = ar.datasets.load("whisnant")
    >>> result = ar.attribrisk("infarct ~ expos(hbp)", data, weights="y", varmethod=BayesianBootstrap(), seed=1)
    >>> print(f"{result.se:.2f}", result.ci)
    0.04 percentile
    """

    cov: ArrayLike
    method: str = ""
    replicates: Floats | None = None
    bootstrap: bool = False
    df: float = math.inf


class VarianceProblem(Protocol):
    """What a variance engine is given: the answers to one question, and the means to find their variance.

    The package makes these, and passes one to `VarianceEngine.variance` for the fit and for each follow-up question. A
    unit is what was sampled independently: a subject, a matched set, a cluster or a PSU.

    Examples
    --------
    >>> import attribrisk_py as ar
    >>> class Inspector:
    ...     def variance(self, problem):
    ...         print(f"{problem.estimate[0]:.3f} from {problem.counts.sum():.0f} {problem.unit}")
    ...         return problem.influence().prospective
    >>> data = ar.datasets.load("whisnant")
    >>> result = ar.attribrisk("infarct ~ expos(hbp)", data, weights="y", varmethod=Inspector())
    0.313 from 2644 subjects
    """

    @property
    def estimate(self) -> Floats:
        """The answers whose covariance is wanted, as a flat array."""
        ...

    @property
    def counts(self) -> Floats:
        """How many copies of each unit the sample has: 1, unless the weights are counts."""
        ...

    @property
    def strata(self) -> Ints:
        """The stratum that each unit was sampled in, numbered from 0."""
        ...

    @property
    def unit(self) -> str:
        """What the units are, in the plural: "subjects", "matched sets", "clusters", "PSUs" or "rows"."""
        ...

    @property
    def corrections(self) -> Floats | None:
        """In a survey, one minus each stratum's sampling fraction. Otherwise None."""
        ...

    def alike(self) -> tuple[Ints, Ints]:
        """Sort the units into kinds, such that leaving out any unit of a kind gives the same answers.

        Returns
        -------
        kind : numpy.ndarray
            Each unit's kind, numbered from 0.
        first : numpy.ndarray
            The position of one unit of each kind.

        Examples
        --------
        >>> import attribrisk_py as ar

        A jackknife needs only one refit for each kind:

        >>> import numpy as np
        >>> class Jackknife:
        ...     def variance(self, problem):
        ...         kind, first = problem.alike()
        ...         values = problem.refit([problem.counts - (np.arange(len(kind)) == unit) for unit in first])
        ...         n = problem.counts.sum()
        ...         return (n - 1) * np.cov(values[kind].T, aweights=problem.counts, ddof=0)
        >>> data = ar.datasets.load("whisnant")
        >>> result = ar.attribrisk("infarct ~ expos(hbp)", data, weights="y", varmethod=Jackknife(), seed=1)
        >>> print(f"{result.se:.3f}")
        0.037
        """
        ...

    def influence(self) -> Influence:
        """The first-order effect of one copy of each unit on each answer.

        Returns
        -------
        Influence
            A named tuple of three arrays. `direct` (units x answers) is the effect with the model's coefficients held
            fixed, and `model` (units x answers) is the effect through the coefficients. `prospective` (answers x
            answers) is the model's own covariance of the answers, with the distribution of exposure taken as known.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> class Linearised:
        ...     def variance(self, problem):
        ...         influence = problem.influence()
        ...         total = influence.direct + influence.model
        ...         return (total.T * problem.counts) @ total
        >>> data = ar.datasets.load("whisnant")
        >>> result = ar.attribrisk("infarct ~ expos(hbp)", data, weights="y", varmethod=Linearised(), seed=1)
        >>> print(f"{result.se:.3f}")
        0.037
        """
        ...

    def refit(self, counts: ArrayLike) -> Floats:
        """Fit the model again with other numbers of copies of the units, and answer the question again.

        Parameters
        ----------
        counts
            A row for each replicate, and a column for each unit. They may be fractions, and must not be negative.

        Returns
        -------
        numpy.ndarray
            The answers (replicates x answers), with NaN where a fit failed.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> import numpy as np
        >>> class PoissonBootstrap:
        ...     def variance(self, problem):
        ...         counts = problem.generator().poisson(problem.counts, size=(2000, len(problem.counts)))
        ...         return np.cov(problem.refit(counts).T)
        >>> data = ar.datasets.load("whisnant")
        >>> result = ar.attribrisk("infarct ~ expos(hbp)", data, weights="y", varmethod=PoissonBootstrap(), seed=1)
        >>> print(f"{result.se:.2f}")
        0.04
        """
        ...

    def replicate(self, total: int, counts: Callable[[range, np.random.Generator], Floats]) -> Floats:
        """Do the work of `refit` for many replicates, in batches that bound memory and can run in parallel.

        Parameters
        ----------
        total
            The number of replicates.
        counts
            A function that makes one batch. It is given the range of the replicates' numbers and a random generator,
            and returns an array with a row of counts for each.

        Returns
        -------
        numpy.ndarray
            The answers (replicates x answers), with NaN where a fit failed.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> import numpy as np
        >>> class PoissonBootstrap:
        ...     def variance(self, problem):
        ...         def counts(batch, generator):
        ...             return generator.poisson(problem.counts, (len(batch), len(problem.counts)))
        ...         return np.cov(problem.replicate(2000, counts).T)
        >>> data = ar.datasets.load("whisnant")
        >>> result = ar.attribrisk("infarct ~ expos(hbp)", data, weights="y", varmethod=PoissonBootstrap(), seed=1)
        >>> print(f"{result.se:.2f}")
        0.04
        """
        ...

    def generator(self) -> np.random.Generator:
        """A source of random numbers that follows the call's `seed`.

        Returns
        -------
        numpy.random.Generator
            A new generator. Each one starts from the same state, so every question meets the same draws.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> class Inspector:
        ...     def variance(self, problem):
        ...         print(problem.generator().random() == problem.generator().random())
        ...         return problem.influence().prospective
        >>> data = ar.datasets.load("whisnant")
        >>> result = ar.attribrisk("infarct ~ expos(hbp)", data, weights="y", varmethod=Inspector(), seed=1)
        True
        """
        ...


@runtime_checkable
class VarianceEngine(Protocol):
    """Your own method for standard errors. Any object with a `variance` method can be passed as `varmethod`.

    The engine serves the fit and every follow-up question. It need not inherit from this class.

    Examples
    --------
    >>> import attribrisk_py as ar
    >>> class Prospective:
    ...     def variance(self, problem):
    ...         return problem.influence().prospective
    >>> isinstance(Prospective(), ar.VarianceEngine)
    True
    """

    def variance(self, problem: VarianceProblem) -> Variance | ArrayLike:
        """Find the covariance of the answers to one question.

        Parameters
        ----------
        problem
            The answers, the sampling units, and methods that give derivatives and refits.

        Returns
        -------
        Variance or array
            The covariance matrix of `problem.estimate`. Wrap it in a `Variance` to name the method, or to add
            replicates or degrees of freedom.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> class Prospective:
        ...     def variance(self, problem):
        ...         return ar.Variance(problem.influence().prospective, "exposures taken as known")
        >>> data = ar.datasets.load("whisnant")
        >>> result = ar.attribrisk("infarct ~ expos(hbp)", data, weights="y", design="cohort", varmethod=Prospective())
        >>> print(f"{result.se:.3f}")
        0.026
        """
        ...
