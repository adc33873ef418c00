"""What a comparison says of the subjects that its results share."""

import math
from collections.abc import Hashable, Mapping, Sequence

from attribrisk_py.combined.overlap import Overlap
from attribrisk_py.errors import counted, name_of, show
from attribrisk_py.estimates.estimate import Estimate
from attribrisk_py.reports.formatting import joined
from attribrisk_py.results.base import BaseResult

_MOST_PAIRS = 10  # that get a sentence each
_NOTHING = "share no subjects"

# Each of these follows the names of two results.
BURDEN = (
    "cannot be contrasted here. A burden may share relative risks or other inputs with another result, and a "
    "comparison cannot tell. Put both in one burden(), and contrast its scenarios() or its by()."
)
_INDEPENDENT = "are taken as independent, which is wrong if they count some of the same cases."
NO_ROWS = f"{_INDEPENDENT} One of them is a figure that does not know its subjects."
COUNTS = f"{_INDEPENDENT} They have different counts in the same rows, which do not show who is in both."


def sentences(overlaps: Mapping[tuple[int, int], Overlap], names: Sequence[Hashable]) -> list[str]:
    shared = {pair: _in_words(found) for pair, found in overlaps.items()}
    if len(set(shared.values())) == 1:
        return [f"The results {shared[0, 1]}." if len(names) == 2 else f"Any two of the results {shared[0, 1]}."]
    listed = [f"{show(names[i])} and {show(names[j])} {text}." for (i, j), text in shared.items() if text != _NOTHING]
    if len(listed) > _MOST_PAIRS:
        return [*listed[:_MOST_PAIRS], f"{len(listed) - _MOST_PAIRS:,} more pairs may be correlated: see cov."]
    return listed if len(listed) == len(shared) else [*listed, f"The other pairs {_NOTHING}."]


def own_warnings(results: Mapping[Hashable, Estimate]) -> dict[str, bool]:
    """The warnings that the results came with, as notes that are warnings."""
    own = {
        x: each._warnings if isinstance(each, BaseResult) else each._provenance.warnings for x, each in results.items()
    }
    return dict.fromkeys(attributed(own), True)


def attributed(texts: Mapping[Hashable, Sequence[str]]) -> list[str]:
    """Each result's sentences, once each, with the names of the results unless it is true of all."""
    whose: dict[str, list[str]] = {}
    for name, own in texts.items():
        for text in dict.fromkeys(own):
            whose.setdefault(text, []).append(name_of(name))
    return [text if len(names) == len(texts) else f"For {joined(names)}: {text}" for text, names in whose.items()]


def _in_words(found: Overlap) -> str:
    """The rest of a sentence about two results."""
    if math.isnan(found.correlation):
        return "have a correlation that is not known"
    if not found.people:
        return f"{_NOTHING} but {found.groups}" if found.groups else _NOTHING
    return f"share {joined([counted(found.people, found.noun), *filter(None, [found.groups])])}"
