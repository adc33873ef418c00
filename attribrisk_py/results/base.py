"""The public methods of every kind of result, with their documentation."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Self

import pandas as pd
from numpy.typing import ArrayLike

from attribrisk_py.aliases import (
    Axes,
    Baseline,
    Columns,
    ExposureGroups,
    FilePath,
    Labels,
    Measure,
    ShareMethod,
    TargetOfValue,
)
from attribrisk_py.columns import variable_labels
from attribrisk_py.columns.variable_labels import Names, relabel
from attribrisk_py.computing import working
from attribrisk_py.errors import AttribriskError, warn, warnings_among
from attribrisk_py.estimates import intervals
from attribrisk_py.estimates.estimate import Estimate
from attribrisk_py.estimates.estimates import Estimates
from attribrisk_py.estimates.summary import Summary
from attribrisk_py.reports import saving
from attribrisk_py.reports.citations import Citations
from attribrisk_py.reports.content import Picture, Supplement
from attribrisk_py.reports.paper_table import PaperTable
from attribrisk_py.results import forest, questions, report
from attribrisk_py.results.arithmetic import Arithmetic
from attribrisk_py.results.facts import Facts
from attribrisk_py.results.questions import Asked, checked_measure
from attribrisk_py.targets import rules


class BaseResult(Estimate, ABC):
    """An attributable risk that answers follow-up questions, and writes its table and report.

    A kind of result supplies the abstract members at the end: its arithmetic, its facts and what is written from them.
    """

    details: dict[str, str]
    _TITLE: ClassVar[str]
    _PICKLE_FORMAT: ClassVar[int]

    def summary(self) -> Summary:
        """What was analysed and how, then the estimate with its interval, and any notes.

        Returns
        -------
        Summary
            Text, which a notebook shows as a table. Printing the result gives the same.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> data = ar.datasets.load("benichou")
        >>> result = ar.attribrisk("cases ~ age + expos(smoke) + expos(alcohol)", data)
        >>> print(result.summary())  # doctest: +ELLIPSIS
        Attributable risk
        Design     case-control
        ...
        """
        return self._summary(self._TITLE, list(self.details.items()))

    def by_exposure(
        self, *, by: Columns | None = None, groups: ExposureGroups | None = None, measure: Measure = "fraction"
    ) -> Estimates:
        """The attributable risk of each exposure alone, with the others as observed.

        Any mediators respond. These need not sum to the joint attributable risk. `partition` gives shares that do.

        Parameters
        ----------
        by
            Subgroups to give the answers within, defined as for the method `by`. The answers are then labelled
            (subgroup, exposure).
        groups
            Exposures that move as one, as in ``{"lifestyle": ["smoke", "alcohol"]}``. The others stand alone.
        measure
            "fraction" gives the share of the cases that would go, and "cases" their number. "risk-difference" gives
            the fall in mean risk, and needs a fitted model that shows absolute risks.

        Returns
        -------
        Estimates
            One for each exposure or group.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> data = ar.datasets.load("benichou")
        >>> result = ar.attribrisk("cases ~ age + expos(smoke) + expos(alcohol)", data)
        >>> result.by_exposure().to_frame().round(3)
                 estimate     se  lower  upper
        smoke       0.282  0.075  0.119  0.415
        alcohol     0.718  0.050  0.600  0.801
        """
        return self._ask(questions.by_exposure, checked_measure(measure), by, groups)

    def by_level(self, column: Hashable, *, by: Columns | None = None, measure: Measure = "fraction") -> Estimates:
        """The share of all cases that would go if one level of an exposure moved to its target, for each level.

        The levels' figures sum to that of the exposure alone.

        Parameters
        ----------
        column
            The name of the exposure.
        by
            Subgroups to give the answers within, defined as for the method `by`. The answers are then labelled
            (subgroup, level).
        measure
            "fraction" gives the share of the cases that would go, and "cases" their number. "risk-difference" gives
            the fall in mean risk, and needs a fitted model that shows absolute risks.

        Returns
        -------
        Estimates
            One for each level, or band of a dose, that the target moves.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> data = ar.datasets.load("benichou")
        >>> result = ar.attribrisk("cases ~ age + expos(smoke) + expos(alcohol)", data)
        >>> result.by_level("alcohol").to_frame().round(3)
                     estimate     se  lower  upper
        40-79g/day      0.282  0.043  0.191  0.362
        80-119g/day     0.218  0.033  0.150  0.280
        120+g/day       0.218  0.030  0.157  0.275
        """
        return self._ask(questions.by_level, column, checked_measure(measure), by)

    def by(self, column: Columns, *, measure: Measure = "fraction") -> Estimates:
        """The attributable risk within each subgroup, as a share of that subgroup's own cases.

        Parameters
        ----------
        column
            What defines the subgroups: the name of a column, a list of names, or a label for each row. The rows are
            those of the data for a fitted model, and those of `cases` for a burden.
        measure
            "fraction" gives the share of the cases that would go, and "cases" their number. "risk-difference" gives
            the fall in mean risk, and needs a fitted model that shows absolute risks.

        Returns
        -------
        Estimates
            One for each subgroup that has cases. `Estimates.contrast` compares two.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> data = ar.datasets.load("benichou")
        >>> result = ar.attribrisk("cases ~ age + expos(smoke) + expos(alcohol)", data)
        >>> result.by("age").to_frame().round(3)
               estimate     se  lower  upper
        25-44     0.859  0.066  0.646  0.944
        45-54     0.878  0.037  0.779  0.932
        55+       0.770  0.046  0.660  0.844
        """
        return self._ask(questions.by, column, checked_measure(measure))

    def partition(
        self,
        order: Sequence[Hashable] | None = None,
        *,
        by: Columns | None = None,
        groups: ExposureGroups | None = None,
        method: ShareMethod = "average",
        measure: Measure = "fraction",
    ) -> Estimates:
        """Divide the joint attributable risk into a share for each exposure.

        The exposures are removed one after another, and each gets what its removal adds.

        Parameters
        ----------
        order
            The names of all the exposures or groups, in their order of removal. By default each share is the average
            over all orders.
        by
            Subgroups to give the answers within, defined as for the method `by`. The answers are then labelled
            (subgroup, exposure).
        groups
            Exposures that move as one, as in ``{"lifestyle": ["smoke", "alcohol"]}``. The others stand alone.
        method
            A burden also takes "proportional", which divides the joint figure in proportion to each exposure's own
            attributable risk before any communality. Studies of dementia call that the weighted PAF.
        measure
            "fraction" gives the share of the cases that would go, and "cases" their number. "risk-difference" gives
            the fall in mean risk, and needs a fitted model that shows absolute risks.

        Returns
        -------
        Estimates
            One for each exposure or group, which sum to the joint figure.

        References
        ----------
        Eide and Gefeller (1995), J Clin Epidemiol 48:645-55.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> data = ar.datasets.load("benichou")
        >>> result = ar.attribrisk("cases ~ age + expos(smoke) + expos(alcohol)", data)
        >>> result.partition().to_frame().round(3)
                 estimate     se  lower  upper
        smoke       0.182  0.050  0.078  0.274
        alcohol     0.617  0.053  0.499  0.708
        """
        return self._ask(questions.partition, order, method, checked_measure(measure), by, groups)

    def scenarios(
        self, baselines: Mapping[Any, Baseline | None], *, by: Columns | None = None, measure: Measure = "fraction"
    ) -> Estimates:
        """The attributable risk under each of several targets.

        Parameters
        ----------
        baselines
            A baseline for each scenario, by name. Each gives every exposure a target, or `keep`. None stands for the
            exposures' references.
        by
            Subgroups to give the answers within, defined as for the method `by`. The answers are then labelled
            (subgroup, scenario).
        measure
            "fraction" gives the share of the cases that would go, and "cases" their number. "risk-difference" gives
            the fall in mean risk, and needs a fitted model that shows absolute risks.

        Returns
        -------
        Estimates
            One for each scenario. `Estimates.contrast` compares two.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> data = ar.datasets.load("nhefs")
        >>> result = ar.attribrisk("death ~ age + expos(sbp)", data, design="cohort", baseline={"sbp": ar.cap(140)})
        >>> answers = result.scenarios({"all": {"sbp": ar.cap(140)}, "half": {"sbp": ar.partly(ar.cap(140), 0.5)}})
        >>> answers.to_frame().round(3)
              estimate     se  lower  upper
        all      0.059  0.015  0.029  0.089
        half     0.030  0.008  0.014  0.045
        """
        return self._ask(questions.scenarios, baselines, checked_measure(measure), by)

    def sweep(
        self, column: Hashable, values: ArrayLike, target: TargetOfValue | None = None, *, measure: Measure = "fraction"
    ) -> Estimates:
        """The attributable risk over a range of targets for one exposure.

        Parameters
        ----------
        column
            The exposure to move. The others stay as observed.
        values
            The numbers to try.
        target
            A function that makes the target from each number, such as `cap`, `floor`, `shift` or `scale`. By default
            everyone is set to the number.
        measure
            "fraction" gives the share of the cases that would go, and "cases" their number. "risk-difference" gives
            the fall in mean risk, and needs a fitted model that shows absolute risks.

        Returns
        -------
        Estimates
            One for each number.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> data = ar.datasets.load("nhefs")
        >>> result = ar.attribrisk("death ~ age + expos(sbp)", data, design="cohort", baseline={"sbp": ar.cap(140)})
        >>> result.sweep("sbp", [120, 140, 160], ar.cap).to_frame().round(3)
               estimate     se  lower  upper
        120.0     0.170  0.040  0.087  0.245
        140.0     0.059  0.015  0.029  0.089
        160.0     0.017  0.005  0.007  0.026
        """
        return self._ask(questions.sweep, column, values, target, checked_measure(measure))

    def plot_sweep(
        self,
        column: Hashable,
        values: ArrayLike,
        target: TargetOfValue | None = None,
        ax: Axes | None = None,
        *,
        measure: Measure = "fraction",
        percent: bool = False,
        labels: Labels | None = None,
    ) -> Axes:
        """Draw `sweep` as a curve with a pointwise confidence band. It needs matplotlib.

        Parameters
        ----------
        column
            The exposure to move. The others stay as observed.
        values
            The numbers to try.
        target
            A function that makes the target from each number, such as `cap`, `floor`, `shift` or `scale`. By default
            everyone is set to the number.
        ax
            The Axes to draw on. By default those of a new figure.
        measure
            "fraction" gives the share of the cases that would go, and "cases" their number. "risk-difference" gives
            the fall in mean risk, and needs a fitted model that shows absolute risks.
        percent
            Whether to show fractions and risks as percentages.
        labels
            The words to show for each column, as in ``{"sbp": "Systolic pressure"}``. They are laid over the variable
            labels of a file that `read_table` has read.

        Returns
        -------
        matplotlib.axes.Axes
            The Axes that were drawn on.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> data = ar.datasets.load("nhefs")
        >>> result = ar.attribrisk("death ~ age + expos(sbp)", data, design="cohort", baseline={"sbp": ar.cap(140)})
        >>> result.plot_sweep("sbp", range(120, 180, 10), ar.cap, percent=True).get_xlabel()
        'sbp capped at'
        """
        answers = self.sweep(column, values, target, measure=measure)
        return answers._curve(f"{relabel(column, self._words(labels))} {rules.verb(target)}", ax, percent)

    def attributable_cases(self, total: float | None = None) -> Estimate:
        """The number of cases that would go.

        Parameters
        ----------
        total
            The number of cases in the population, which is taken as known. By default a fitted model uses the study's
            own cases, or a survey's population, and a burden uses `cases` with their uncertainty.

        Returns
        -------
        Estimate
            The number of attributable cases.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> data = ar.datasets.load("benichou")
        >>> result = ar.attribrisk("cases ~ age + expos(smoke) + expos(alcohol)", data)
        >>> round(result.attributable_cases(total=5000).estimate)
        3995
        """
        return self._ask_one(questions.attributable_cases, total)

    def table(
        self, *, formatted: bool = False, by: Columns | None = None, labels: Labels | None = None
    ) -> pd.DataFrame:
        """The table for a paper: each level of each exposure, then all exposures together.

        Parameters
        ----------
        formatted
            Whether to give text for printing, such as "26.5% (7.6 to 41.6)", in place of numbers. That table also
            puts levels in their natural order, and uses a file's variable labels.
        by
            Subgroups to give the table within, defined as for the method `by`. They become its outer index.
        labels
            The words to show for each column, as in ``{"sbp": "Systolic pressure"}``.

        Returns
        -------
        pandas.DataFrame
            A row for each exposure and level. `share` is the weighted share of people at the level, `ratio` is the
            adjusted ratio (a burden's relative risk) with its limits, and the last four columns are the attributable
            risk as in `to_frame`. A fitted model adds `subjects`, `cases` (or `events` and `person_time`) and
            `case_share`, and a case-control study `control_share`. The footnotes are in ``attrs["notes"]``.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> data = ar.datasets.load("benichou")
        >>> result = ar.attribrisk("cases ~ age + expos(smoke) + expos(alcohol)", data)
        >>> result.table().loc["smoke", ["cases", "ratio", "estimate"]].round(2)
                               cases  ratio  estimate
        level
        0-9g/day                78.0   1.00       NaN
        10-29g/day              91.0   1.55      0.16
        30+g/day                31.0   4.37      0.12
        these levels together  122.0    NaN      0.28
        """
        with working(self._progress):
            paper_table = self._paper_table(by, self._words(labels))
        if formatted:
            return paper_table.formatted()
        return paper_table.relabelled(variable_labels.only_given(labels, self._known_names, self._columns))

    def report(
        self,
        path: FilePath,
        *,
        by: Columns | None = None,
        groups: ExposureGroups | None = None,
        labels: Labels | None = None,
    ) -> None:
        """Write a report: a headline, any warnings, the table, a figure and a methods paragraph with references.

        Parameters
        ----------
        path
            The file to write, ending in .html or .docx. The figure needs matplotlib and a Word file needs python-docx,
            which both come with the extra named report.
        by
            Subgroups, defined as for the method `by`. The report then has the table within each of them too.
        groups
            Exposures that move as one, as for `partition`. The report then has a table of the groups too.
        labels
            The words to show for each column, as in ``{"sbp": "Systolic pressure"}``. They are laid over the variable
            labels of a file that `read_table` has read.

        Returns
        -------
        None
            The file is written whole or not at all.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> data = ar.datasets.load("benichou")
        >>> result = ar.attribrisk("cases ~ age + expos(smoke) + expos(alcohol)", data)
        >>> result.report("oesophageal_cancer.html")
        """
        names = groups if isinstance(groups, Mapping) else ()
        saving.save(path, lambda: report.build(self, self._words(labels, names), by, groups))

    @classmethod
    def _whole(cls, main: Estimate, **attributes: Any) -> Self:
        """Make a result in one step, from its main estimate and all else that it holds."""
        self = cls.__new__(cls)
        vars(self).update(vars(main), **attributes)
        return self

    @staticmethod
    def _warn_if_corrected(what: str, stored: float, today: float) -> None:
        """For a result that was unpickled, and whose call has just been run again."""
        if not math.isclose(stored, today, rel_tol=1e-8, abs_tol=1e-5):
            warn(
                f"This result was stored with {what} {stored:,.4f}, and the same call now gives {today:,.4f}, because "
                "an error has been corrected since. Its follow-up answers are the corrected ones. Run the call again."
            )

    def _ask(self, question: Callable[..., Asked], *arguments: Any) -> Estimates:
        with working(self._progress) as notes:
            asked = question(self._arithmetic, *arguments)
        return self._estimates(asked, notes)

    def _ask_one(self, question: Callable[..., Asked], *arguments: Any) -> Estimate:
        [estimate] = self._ask(question, *arguments).values()
        return estimate

    def _estimates(self, asked: Asked, notes: dict[str, bool]) -> Estimates:
        answer, quantity = asked.answer, asked.quantity
        provenance = replace(
            self._provenance,
            draws=answer.draws,
            question={**self._provenance.question, **asked.about},
            warnings=warnings_among(notes),
            quantity=quantity,
            shown=tuple(asked.shown),
            columns=asked.columns,
            names_columns=asked.names_columns,
        )
        ci: str | None = self.ci if quantity.is_fraction else provenance.contrast_ci
        if answer.draws is None and ci in intervals.FROM_BOOTSTRAP:  # a report's figure was made without replicates
            ci = None
        return Estimates._with_provenance(
            provenance,
            dict(zip(asked.labels or [asked.name], answer.estimate.tolist(), strict=True)),
            answer.cov,
            name=asked.name,
            conf=self.conf,
            ci=ci,
            df=answer.df,
            fraction=quantity.is_fraction,
            notes=notes,
        )

    def _words(self, given: Any, also_known: Iterable[Hashable] = ()) -> Names:
        """The argument `labels`, laid over the data's own."""
        known = [*self._known_names, *also_known]
        return variable_labels.laid_over(self._provenance.variable_labels, given, known, self._columns)

    @property
    def _known_names(self) -> list[Hashable]:
        return [*self._facts.exposures, *self._arithmetic.exposures.others]

    @property
    def _warnings(self) -> tuple[str, ...]:
        """Which of the notes are warnings. A result that 0.1 stored does not say."""
        return self._provenance.warnings if self._provenance.question else self.notes

    def _table_by_disease(self, labels: Names) -> pd.DataFrame | None:
        """A second table for the report, formatted, if the result covers several diseases."""
        return None

    def _supplement(self, cite: Citations, labels: Names) -> Supplement:
        return Supplement()

    def _picture(self, paper_table: PaperTable, labels: Names) -> Picture | None:
        return forest.picture(self, paper_table.has_subtotal, labels)

    def __getstate__(self) -> dict[str, Any]:
        """The figures and the call, not the machinery, so that a later release can load them."""
        cached = {name for name in vars(self) if isinstance(getattr(type(self), name, None), cached_property)}
        state = {name: value for name, value in super().__getstate__().items() if name not in cached}
        return {**self._with_plain_call(state), "format": self._PICKLE_FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.pop("format") > self._PICKLE_FORMAT:
            raise AttribriskError("This result was pickled by a newer attribrisk_py. Upgrade to load it.")
        super().__setstate__(self._with_restored_call(state))

    @cached_property
    @abstractmethod
    def _arithmetic(self) -> Arithmetic[Any, Any]:
        """Given when the result is made, and made again from the call after unpickling."""

    @cached_property
    @abstractmethod
    def _facts(self) -> Facts:
        """Given when the result is made, and stated again after unpickling."""

    @property
    @abstractmethod
    def _progress(self) -> bool | None:
        """The call's `progress` argument."""

    @property
    @abstractmethod
    def _columns(self) -> list[Hashable]:
        """The names that the analysis uses, apart from any that are expressions."""

    @abstractmethod
    def _paper_table(self, by: Any, labels: Names) -> PaperTable: ...

    @abstractmethod
    def _methods(self, cite: Citations, shows_shares: bool, labels: Names) -> list[str]:
        """The sentences of the methods. `shows_shares` says whether the report has average shares."""

    @staticmethod
    @abstractmethod
    def _with_plain_call(state: dict[str, Any]) -> dict[str, Any]:
        """The state to pickle, with the call in its stored format."""

    @staticmethod
    @abstractmethod
    def _with_restored_call(state: dict[str, Any]) -> dict[str, Any]:
        """The reverse of `_with_plain_call`."""
