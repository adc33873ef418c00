"""One exposure's rows of `prevalence` and of `risks`, matched to each other by level and to the strata.

Here a row is a position among the exposure's own rows, and `table_rows` gives its position in the input table. Every
array of the rows has one more entry at its end, for the position -1 that pads a set: no level, a share of 0, and a
relative risk of 1.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.errors import did_you_mean, listing
from attribrisk_py.published.inputs.figures import Figures
from attribrisk_py.published.inputs.input_table import InputTable
from attribrisk_py.published.inputs.rows import Form
from attribrisk_py.published.join.matcher import Sets
from attribrisk_py.published.join.strata import Strata

EXPOSED, UNEXPOSED = "exposed", "unexposed"  # the level of a row that names none, and that of everyone else


class Shape(IntEnum):
    """How a row of `risks` gives the relative risk."""

    LEVEL = 0
    SLOPE = 1
    POINT = 2


@dataclass(frozen=True, kw_only=True)
class _Rows:
    table: InputTable
    table_rows: Ints
    level: Ints  # a position in `ExposureRows.levels`, or -1
    sets: Sets

    def refuse(self, rows: Mask | Ints, fault: str) -> None:
        self.table.refuse(self.table_rows[rows], fault)

    def doubt(self, rows: Mask | Ints, fault: str) -> None:
        self.table.doubt(self.table_rows[rows], fault)

    def of_set(self, position: int | np.integer[Any]) -> Ints:
        rows = self.sets.rows[position]
        return rows[rows >= 0]

    def at_levels(self, levels: Ints) -> Mask:
        return np.isin(self.level[:-1], levels)


@dataclass(frozen=True, kw_only=True)
class PrevalenceRows(_Rows):
    form: Ints  # a `Form`
    share: Figures  # 1 where a row describes everyone
    dose: Figures
    sd: Figures
    total: Floats  # of each set's shares
    is_complete: Mask  # whether each set's shares sum to 1, within rounding


@dataclass(frozen=True, kw_only=True)
class RiskRows(_Rows):
    shape: Ints  # a `Shape`
    rr: Figures
    confounding: Floats  # crude RR / RR, or NaN
    dose: Floats
    per: Floats
    edge: Figures  # a slope's threshold or optimum
    is_protective: Mask  # whether the edge is an optimum

    def only(self, rows: Ints) -> "RiskRows":
        """With only these rows, which are in ascending order."""
        position = np.full(len(self.shape), -1)
        position[rows] = np.arange(len(rows))
        in_sets = position[self.sets.rows]
        in_sets = np.take_along_axis(in_sets, np.argsort(in_sets < 0, axis=1, kind="stable"), axis=1)
        padded = np.append(rows, -1)
        return RiskRows(
            table=self.table,
            table_rows=self.table_rows[rows],
            level=self.level[padded],
            sets=self.sets._replace(rows=in_sets[:, (in_sets >= 0).any(axis=0)]),
            shape=self.shape[padded],
            rr=self.rr.take(padded),
            confounding=self.confounding[padded],
            dose=self.dose[padded],
            per=self.per[padded],
            edge=self.edge.take(padded),
            is_protective=self.is_protective[padded],
        )


@dataclass(frozen=True, kw_only=True)
class ExposureRows:
    name: Any
    levels: list[Any]
    unexposed: Any  # the name for the people who are at none of the levels in `prevalence`
    prevalence: PrevalenceRows
    risks: RiskRows
    strata: Strata
    reach: Ints  # the strata where the exposure has a relative risk

    def refuse_levels_without_risk(self, rows: Mask | Ints, codes: Ints, stratum: int | None = None) -> None:
        """Refuse these rows of `prevalence`, whose levels have no relative risk in one stratum, or in any."""
        lacking = [self.levels[code] for code in codes]
        if stratum is None:
            known = [self.levels[code] for code in np.unique(self.risks.level) if code >= 0]
            where, hint = "", did_you_mean(lacking[0], known)
        else:
            where, hint = f" for {self.strata.describe(stratum)}", ""
        self.prevalence.refuse(
            rows,
            f"has a level with no relative risk{where}: risks has none for {listing(lacking)}.{hint} Give one, which "
            "can be 1. Only the reference can go without, and only if the levels sum to 1.",
        )


def is_share(form: Ints) -> Mask:
    return np.isin(form, (Form.SHARE, Form.CASE_SHARE))
