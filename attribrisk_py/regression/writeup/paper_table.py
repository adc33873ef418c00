"""The table that papers on attributable risk print: each exposure's levels, then all exposures together."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Ints, Mask
from attribrisk_py.columns import dtypes
from attribrisk_py.errors import AttribriskError, as_text, collect_notes, show, warn
from attribrisk_py.estimates.estimate import COLUMNS, Estimate
from attribrisk_py.estimates.estimates import Estimates
from attribrisk_py.estimates.intervals import critical_value
from attribrisk_py.estimators import determined
from attribrisk_py.estimators.profiles import find_cells
from attribrisk_py.models import separation
from attribrisk_py.regression import coefficients, questions, subgroups, windows
from attribrisk_py.regression.analysis import Analysis
from attribrisk_py.reports import formatting
from attribrisk_py.reports.formatting import JOINT, RATIO, SUBTOTAL, Row, risk_of
from attribrisk_py.targets import plans, rules
from attribrisk_py.targets.changes import Change, move, to_level

_MOST_VALUES = 6  # of a number, for a row each


class PaperTable:
    def __init__(
        self, analysis: Analysis, joint: Estimate, alone: Estimates, by_level: Callable[[Hashable], Estimates]
    ) -> None:
        self._analysis, self._alone, self._by_level = analysis, alone, by_level
        study, found = analysis.study, coefficients.coefficients(analysis, analysis.fit)
        inverse = np.linalg.inv(analysis.layout.basis.rotation[found.columns])
        self._cov = inverse @ found.cov @ inverse.T
        self._time = None if study.follow_up is None else study.follow_up.durations
        if analysis.family.counts_events and study.offset is not None:
            self._time = np.exp(study.offset)
        self._by_time = self._time is not None and (study.sampling.is_aggregated or bool(windows.changing(study)))
        self._averaged: list[str] = []
        rows = [
            ((self._name(change), level), row) for change in analysis.changes for level, row in self._exposure(change)
        ]
        rows.append((JOINT, self._counts(np.ones(len(study.y), dtype=bool)) | risk_of(joint)))
        counts = [name for name in rows[-1][1] if name not in COLUMNS]
        self.numbers = formatting.numbers_of(rows, counts, list(self._footnotes()))

    def formatted(self) -> pd.DataFrame:
        analysis, table, sampling = self._analysis, self.numbers, self._analysis.study.sampling
        share, case_share = (table[name].mask(table.index == table.index[-1]) for name in ("share", "case_share"))

        def column(values: Any, shares: Any = np.nan) -> list[str]:
            return [formatting.count(*pair) for pair in np.broadcast(values, shares)]

        if self._time is not None:
            counts = (
                {}
                if sampling.is_aggregated
                else {"Subjects": column(table.subjects, np.nan if self._by_time else share)}
            )
            counts |= {
                "Events": column(table.events),
                "Person-time": column(table.person_time, share if self._by_time else np.nan),
            }
        elif sampling.design.by_outcome:
            controls = table.control_share.mask(share.isna())
            counts = {
                "Cases": column(table.cases, case_share),
                "Controls": column(table.subjects - table.cases, controls),
            }
        else:
            counts = {"Subjects": column(table.subjects, share), "Cases": column(table.cases)}
        conf = analysis.request.conf
        return formatting.formatted(table, counts, f"{analysis.ratio_name.capitalize()} ({100 * conf:g}% CI)", conf)

    def _name(self, change: Change) -> str:
        """The column, or the condition whose True and False are the levels."""
        own, values = questions.values_of(self._analysis, change)
        is_condition = dtypes.is_categorical(values) and isinstance(values.cat.categories[0], bool)
        return self._analysis.study.variables[own[0]].name if is_condition and len(own) == 1 else as_text(change.label)

    def _exposure(self, change: Change) -> Iterator[tuple[str, Row]]:
        study = self._analysis.study
        own, values = questions.values_of(self._analysis, change)
        is_factor = len(own) == 1 and study.variables[own[0]].levels is not None
        if is_factor or values.dtype.kind not in "iuf" or values.nunique() <= _MOST_VALUES:
            levels, against = subgroups.levels_of(values, change.label), None
            with suppress(AttribriskError), collect_notes(silent=True):
                if change.default_of is not None or isinstance(change.rule, rules.Fixed) or change.variables:
                    against = change
                elif is_factor:
                    against = to_level(own[0], study, study.variables[own[0]].reference())
                else:
                    against = move(change.label, rules.Fixed(levels.categories[0]), study)
            yield from self._levels(change, against, levels)
        else:
            yield from self._measurement(change, own)

    def _levels(self, change: Change, against: Change | None, levels: pd.Categorical) -> Iterator[tuple[str, Row]]:
        """`against` takes everyone to the reference level. With none that could be used, there are no ratios."""
        names, risks = list(levels.categories), {}
        codes = np.where(levels.codes < 0, len(names), levels.codes)
        ratios = [{}] * len(names) if against is None else self._ratios(against, codes, len(names))
        if self._moved(change).any():
            risks = {level: risk_of(each) for level, each in self._by_level(change.label).items()}
        for i in sorted(range(len(names)), key=lambda i: ratios[i] != {"ratio": 1.0}):  # the reference first
            yield as_text(names[i]), self._counts(codes == i) | ratios[i] | risks.get(names[i], {})
        if len(risks) > 1:
            yield SUBTOTAL, self._counts(levels.isin(list(risks))) | risk_of(self._alone[change.label])

    def _measurement(self, change: Change, own: list[int]) -> Iterator[tuple[str, Row]]:
        """Those whom the target leaves alone, those whom it moves, and the ratio for one unit if there is one."""
        analysis, moved, rule = self._analysis, self._moved(change), change.rule
        names = ["left as observed", f"moved ({change.words.removeprefix(f'{change.label} ')})"]
        if isinstance(rule, rules.Relative) and rule.kind in ("cap", "floor"):
            sides = ("at most", "above") if rule.kind == "cap" else ("at least", "below")
            names = [f"{sides[0]} {show(rule.amount)}", f"{sides[1]} {show(rule.amount)}, against {show(rule.amount)}"]
        if not moved.all():
            yield names[0], self._counts(~moved)
        if moved.any():
            ratio = self._ratios(change, moved.astype(np.intp), 2)[1]
            ratio = {} if abs(ratio["ratio"] - 1) < 1e-9 else ratio  # a move to the mean says nothing
            yield names[1], self._counts(moved) | ratio | risk_of(self._alone[change.label])
        formula = analysis.study.formula
        used = {label for i in own for label in formula.variables[i].columns}
        terms = [term for term in formula.terms if any(used & set(formula.variables[i].columns) for i in term)]
        columns = analysis.layout.coding.columns(terms)
        if len(columns) == 1 and len(terms[0]) == 1 and columns[0] in analysis.layout.basis.kept:
            name = analysis.layout.coding.names[columns[0]]
            figures = coefficients.odds_ratios(analysis, analysis.fit).loc[name, ["estimate", "lower", "upper"]]
            yield "per unit" if name == change.label else f"per unit of {name}", dict(zip(RATIO, figures, strict=True))

    def _moved(self, change: Change) -> Mask:
        return self._analysis.counterfactual(plans.scenario([change])).moved()

    def _counts(self, rows: Mask) -> Row:
        study = self._analysis.study
        sampling, y = study.sampling, study.y

        def share(amount: Any) -> float:
            return float(np.sum(amount * sampling.weight * rows) / np.sum(amount * sampling.weight))

        first, subjects = np.zeros(len(y), dtype=bool), sampling.subjects
        first[sampling.each_once] = True
        own = np.flatnonzero(rows)
        own = own if sampling.subject is None else own[np.unique(sampling.subject[own], return_index=True)[1]]
        row = {"subjects": np.nan if sampling.is_aggregated else subjects[own].sum()}
        row["cases" if self._time is None else "events"] = subjects @ (y * rows)
        if self._time is not None:
            row["person_time"] = subjects @ (self._time * rows)
        row |= {"share": share(self._time if self._by_time else first), "case_share": share(y)}
        return row | ({"control_share": share(1 - y)} if sampling.design.by_outcome else {})

    def _ratios(self, against: Change, group: Ints, count: int) -> list[Row]:
        """For each group, the geometric mean of its subjects' ratios against the change, with Wald limits."""
        analysis = self._analysis
        study, fit = analysis.study, analysis.fit
        counterfactual = analysis.counterfactual(plans.scenario([replace(against, share=1.0)]))
        cells, (cell, first) = find_cells(analysis.layout, [counterfactual], np.arange(len(group)), group)
        weight = np.bincount(cell, study.sampling.weight) / np.bincount(group, study.sampling.weight)[group[first]]
        means, squares, slopes = np.zeros(count + 1), np.zeros(count + 1), np.zeros((count + 1, len(fit.beta)))
        for tile in cells.tiles(fit.beta[None]):
            w, log_ratio = weight[None, tile.span], -tile.log_ratio[0, 0]
            means[tile.subgroup] += w[0] @ log_ratio
            squares[tile.subgroup] += w[0] @ log_ratio**2
            slopes[tile.subgroup] -= tile.ratio_gradient(w)[0, :-1]
        if np.any(squares - means**2 > 1e-10):
            self._averaged.append(as_text(against.label))
        moved, rows = np.bincount(group, counterfactual.moved(), count) > 0, []
        z = critical_value(1 - analysis.request.conf, study.sampling.units.df)
        for i in range(count):
            margin = z * np.sqrt(max(slopes[i] @ self._cov @ slopes[i], 0.0))
            figures = np.exp([means[i], means[i] - margin, means[i] + margin])
            if fit.limit is not None and (fate := fit.limit.fates((fit.limit.directions @ slopes[i])[None])[0]):
                figures = np.array([{separation.UP: np.inf, separation.DOWN: 0.0}.get(fate, np.nan), 0.0, np.inf])
            if determined.aliased(cells, analysis.layout.basis, group[first] == i):
                warn(f"A ratio for {against.label} is not estimable, because of aliased terms, and is left blank.")
                figures[:] = np.nan
            rows.append(dict(zip(RATIO, figures.tolist(), strict=True)) if moved[i] else {"ratio": 1.0})
        return rows

    def _footnotes(self) -> Iterator[str]:
        analysis = self._analysis
        sampling = analysis.study.sampling
        if len(analysis.study.formula.terms) > 1:
            yield "Each ratio is adjusted for the other terms of the model."
        if self._averaged:
            yield (
                f"The ratios for {formatting.joined(self._averaged)} differ between subjects. A row shows the "
                "geometric mean over its own, each against the reference or target."
            )
        if sampling.weight_kind == "sampling":
            yield "Counts are those of the sample, and percentages are weighted."
        if analysis.window is not None:
            yield "Events and person-time cover all of follow-up."
            if (start := analysis.window.start) is not None:
                yield f"Counts are of all subjects, and attributable risks of those followed past time {show(start)}."
