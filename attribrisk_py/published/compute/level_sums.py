"""Sum over levels for many profiles at once.

Prevalences mostly differ by area and relative risks by disease, so the profiles form blocks in which every set of
shares meets every set of ratios. A block is one matrix product, several times faster than a look-up for each profile.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from attribrisk_py.arrays import Floats, Ints

Pairing = Callable[[Floats, Floats], Floats]
Summing = Callable[[Floats], Floats]  # from draws x columns to draws x their sums
_FEWEST_PROFILES = 1000


def summing(codes: Ints, count: int) -> Summing:
    """A function that adds up the columns with each code, and leaves out those with -1."""
    kept = np.flatnonzero(codes >= 0)
    matrix = sparse.csr_matrix((np.ones(len(kept)), (codes[kept], kept)), shape=(count, len(codes)))
    return lambda values: (matrix @ values.T).T


def paired(shares: Floats, ratios: Floats) -> Floats:
    """The sum over slots of the products, where both are draws x slots x profiles."""
    return np.sum(shares * ratios, axis=1)


def pairing(share_set: Ints, ratio_set: Ints) -> Pairing:
    """A function like `paired`, for arrays that are draws x slots x sets. The arguments give each profile's sets."""

    def one_by_one(shares: Floats, ratios: Floats) -> Floats:
        return paired(shares.take(share_set, axis=2), ratios.take(ratio_set, axis=2))

    if len(share_set) < _FEWEST_PROFILES:
        return one_by_one
    block_of_shares, block_of_ratios = _blocks(share_set, ratio_set)
    share_sets, share_place = _laid_out(block_of_shares)
    ratio_sets, ratio_place = _laid_out(block_of_ratios)
    if share_sets.size * ratio_sets.shape[1] > 4 * len(share_set):  # the products would be mostly padding
        return one_by_one
    shape = (*ratio_sets.shape, share_sets.shape[1])  # of the products in one draw
    place = np.ravel_multi_index((block_of_shares[share_set], ratio_place[ratio_set], share_place[share_set]), shape)

    def in_blocks(shares: Floats, ratios: Floats) -> Floats:
        left = ratios.take(ratio_sets, axis=2).transpose(0, 2, 3, 1)  # draws x blocks x sets x slots
        right = shares.take(share_sets, axis=2).transpose(0, 2, 1, 3)  # draws x blocks x slots x sets
        products = left * right if left.shape[-1] == 1 else np.ascontiguousarray(left) @ right
        return products.reshape(len(products), -1).take(place, axis=1)

    return in_blocks


def _blocks(share_set: Ints, ratio_set: Ints) -> tuple[Ints, Ints]:
    """The block of each set of shares, and of each set of ratios. Two sets that meet in a profile share a block."""
    from scipy.sparse.csgraph import connected_components

    share_sets = share_set.max() + 1
    all_sets = share_sets + ratio_set.max() + 1
    meet = sparse.csr_matrix((np.ones(len(share_set)), (share_set, share_sets + ratio_set)), shape=(all_sets, all_sets))
    _, block = connected_components(meet, directed=False)
    return block[:share_sets], block[share_sets:]


def place_in_group(group: Ints) -> Ints:
    """The position of each item within its group, counted from 0."""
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
