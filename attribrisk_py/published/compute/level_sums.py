"""Sum over levels for many cells at once.

Prevalences mostly differ by area and relative risks by disease, so the cells form blocks in which every set of shares
meets every set of ratios. A block is one matrix product, several times faster than looking up each cell's inputs.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from attribrisk_py.arrays import Floats, Ints

Pairing = Callable[[Floats, Floats], Floats]
_FEWEST_CELLS = 1000


def paired(shares: Floats, ratios: Floats) -> Floats:
    """The sum over slots of the products, where both are draws x slots x cells."""
    return np.sum(shares * ratios, axis=1)


def pairing(left: Ints, right: Ints) -> Pairing:
    """Like `paired`, where both are draws x slots x sets, and each cell has a `left` set and a `right` one."""

    def one_by_one(shares: Floats, ratios: Floats) -> Floats:
        return paired(shares.take(left, axis=2), ratios.take(right, axis=2))

    if len(left) < _FEWEST_CELLS:
        return one_by_one
    from scipy.sparse.csgraph import connected_components

    split, count = left.max() + 1, left.max() + right.max() + 2
    links = sparse.csr_matrix((np.ones(len(left)), (left, split + right)), shape=(count, count))
    block = connected_components(links, directed=False)[1]
    (rows, row), (columns, column) = _laid_out(block[:split]), _laid_out(block[split:])
    if rows.size * columns.shape[1] > 4 * len(left):  # mostly padding
        return one_by_one
    place = (block[left] * columns.shape[1] + column[right]) * rows.shape[1] + row[left]

    def in_blocks(shares: Floats, ratios: Floats) -> Floats:
        a, b = ratios.take(columns, axis=2).transpose(0, 2, 3, 1), shares.take(rows, axis=2).transpose(0, 2, 1, 3)
        products = a * b if a.shape[-1] == 1 else np.ascontiguousarray(a) @ b
        return products.reshape(len(products), -1).take(place, axis=1)

    return in_blocks


def place_in_group(group: Ints) -> Ints:
    """How many earlier items each one's group has."""
    order = np.argsort(group, kind="stable")
    place = np.empty(len(group), dtype=np.intp)
    place[order] = np.arange(len(group)) - np.searchsorted(group[order], group[order])
    return place


def _laid_out(block: Ints) -> tuple[Ints, Ints]:
    """The sets of each block, padded to one length, and each set's place in its block."""
    place = place_in_group(block)
    sets = np.zeros((block.max() + 1, place.max() + 1), dtype=np.intp)
    sets[block, place] = np.arange(len(block))
    return sets, place
