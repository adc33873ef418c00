"""Drop the columns of a design matrix that earlier ones determine, and make the rest orthonormal.

Such columns are called *aliased*. With orthonormal columns the solver's tolerances do not depend on a variable's units.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from attribrisk_py.arrays import Floats, Ints

_TOLERANCE = 1e-9
_BLOCK = 2**15


class Basis(NamedTuple):
    """How the model's orthonormal columns relate to the columns x of the design matrix."""

    kept: Ints  # the columns that are not aliased
    rotation: Floats  # columns x kept: x @ rotation is orthonormal, and rotation @ beta are the coefficients of x
    null: Floats  # columns x dropped: changes of the coefficients that no row notices


def triangle(x: Floats, weights: Floats) -> Floats:
    """The triangle R of the QR decomposition of the weighted rows. It is built a block of rows at a time."""
    width = x.shape[1]
    r = np.zeros((width, width))
    if not width:
        return r
    upper = np.triu(np.ones((width, width)))
    step = max(_BLOCK // width, 4 * width)
    for start in range(0, len(x), step):
        block = x[start : start + step]
        stacked = np.empty((width + len(block), width), order="F")
        stacked[:width] = r
        np.multiply(block.T, np.sqrt(weights[start : start + step]), out=stacked[width:].T)
        r = linalg.lapack.dgeqrf(stacked, overwrite_a=True)[0][:width] * upper
    return r


def orthonormalise(r: Floats, size: Floats, total_weight: float) -> Basis:
    """The basis for a matrix whose `triangle` is `r`.

    `size` is each column's weighted length. A column is aliased if the earlier ones leave only a tiny share of that.
    """
    width = len(r)
    kept = np.arange(width)
    if not np.all(np.abs(np.diag(r)) > _TOLERANCE * size):
        kept = _independent(r, size)
    q, reduced = np.linalg.qr(r[:, kept])
    rotation = np.zeros((width, len(kept)))
    rotation[kept] = np.linalg.inv(reduced)
    dropped = np.setdiff1d(np.arange(width), kept)
    null = np.eye(width)[:, dropped] - rotation @ (q.T @ r[:, dropped])
    return Basis(kept, rotation, null / np.where(size[dropped] > 0, size[dropped] / np.sqrt(total_weight), 1.0))


def lengths(r: Floats) -> Floats:
    """The length of each column. hypot avoids the overflow that squaring very large values would cause."""
    return np.hypot.reduce(r, axis=0) if len(r) else np.zeros(0)


def rotate(x: Floats, rotation: Floats) -> Floats:
    """x @ rotation. It overwrites x, to save memory."""
    step, width = max(_BLOCK // x.shape[1], 256), rotation.shape[1]
    for start in range(0, len(x), step):
        x[start : start + step, :width] = (rotation.T @ x[start : start + step].T).T
    return x[:, :width]


def _independent(r: Floats, size: Floats) -> Ints:
    """The columns that are not combinations of those before them."""
    kept: list[int] = []
    q = np.zeros_like(r)
    for j, column in enumerate(r.T):
        span, column = q[:, : len(kept)], column / (size[j] or 1.0)
        for _ in range(2):  # Gram-Schmidt is accurate when done twice
            column = column - span @ (span.T @ column)
        if (remainder := np.linalg.norm(column)) > _TOLERANCE:
            q[:, len(kept)] = column / remainder
            kept.append(j)
    return np.array(kept, dtype=np.intp)
