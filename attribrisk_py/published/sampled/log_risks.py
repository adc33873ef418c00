"""Each cell's log relative risk, as a function of a batch of draws.

For a level, a slope or a curve, it is a weighted sum of the logs of one or two rows of `risks`. So one sparse matrix
product gives it for all exposures together, and a cell needs one exp() however many it has. The exception is a slope
whose threshold is drawn too.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.published.compute.curves import Curve, Slope
from attribrisk_py.published.compute.exposure import Exposure


class Parameters(NamedTuple):
    """The rows of all the exposures, one after another, as rows x draws. A last row of 1 serves constant terms."""

    log_rr: Floats
    edge: Floats  # a slope's threshold or optimum


class _Hinge(NamedTuple):
    """log(rr) x `scale` x how far the dose lies beyond the edge, on the side of `sign`."""

    row: Ints  # for each cell
    dose: Floats
    scale: Floats  # 0 where it does not apply
    sign: float


@dataclass(frozen=True)
class LogRisks:
    matrix: Any  # sparse, cells x the rows of `Parameters`
    hinges: tuple[_Hinge, ...] = ()
    rows: Any = ...  # the only ones that `matrix` has columns for, in a tile

    def __add__(self, other: "LogRisks") -> "LogRisks":
        return LogRisks(self.matrix + other.matrix, self.hinges + other.hinges)

    def __sub__(self, other: "LogRisks") -> "LogRisks":
        opposite = tuple(hinge._replace(scale=-hinge.scale) for hinge in other.hinges)
        return LogRisks(self.matrix - other.matrix, self.hinges + opposite)

    def tile(self, cells: slice) -> "LogRisks":
        """Those of some cells, laid out for `at`. Neighbouring cells mostly use the same few rows."""
        matrix = self.matrix[cells]
        rows = np.unique(matrix.indices)
        hinges = (_Hinge(row[cells], dose[cells], scale[cells], sign) for row, dose, scale, sign in self.hinges)
        return LogRisks(dense_if_quicker(matrix[:, rows]), tuple(hinges), rows)

    def at(self, drawn: Parameters) -> Floats:
        """Cells x draws."""
        values = self.matrix.dot(drawn.log_rr[self.rows])  # `@` is slow for a single column
        for row, dose, scale, sign in self.hinges:
            values += drawn.log_rr[row] * scale[:, None] * np.maximum(sign * (dose[:, None] - drawn.edge[row]), 0)
        return values

    def ratios(self, drawn: Parameters) -> Floats:
        values = self.at(drawn)
        return np.exp(values, out=values)


def dense_if_quicker(matrix: Any) -> Any:
    """A dense product takes about a quarter of the time for each entry."""
    return matrix.toarray() if np.prod(matrix.shape) <= 4 * matrix.nnz else matrix


def log_risks(exposure: Exposure, stratum: Ints, values: Floats, first_row: int, width: int) -> LogRisks:
    """Those of one exposure, for cells with these doses or codes of levels.

    The exposure's own rows start at `first_row` among the `width` rows of `Parameters`.
    """
    shape, profile, starts = (len(stratum), width), exposure.profile[stratum], exposure.first_profiles
    total = LogRisks(sparse.csr_array(shape))
    for i, risk in enumerate(exposure.risks):
        cells = np.flatnonzero((starts[i] <= profile) & (profile < starts[i + 1]))
        sets, hinges = risk.set_of_profile[profile[cells] - starts[i]], []
        if isinstance(risk, Curve):
            rows, weights = risk.mixture(values[cells], sets)
        else:
            with_reference = np.vstack([risk.rows, np.full(risk.rows.shape[1], -1)])
            rows = with_reference[None, values[cells].astype(np.intp), sets]
            weights = 1.0 * (rows >= 0)
        if isinstance(risk, Slope) and (is_drawn := exposure.inputs.edge.values.varies[rows[0]]).any():
            sign = -1.0 if risk.is_protective else 1.0
            row, scale = np.zeros(len(stratum), dtype=np.intp), np.zeros(len(stratum))
            row[cells], scale[cells] = first_row + rows[0], is_drawn * sign / risk.per[sets]
            hinges.append(_Hinge(row, values, scale, sign))
            weights = weights * ~is_drawn
        used = weights != 0
        places = np.broadcast_to(cells, rows.shape)[used], first_row + rows[used]
        total += LogRisks(sparse.csr_array((weights[used], places), shape), tuple(hinges))
    return total
