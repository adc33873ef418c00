"""Methods that start from counts or published figures."""

from attribrisk_py.tables.levels import ExposureLevels
from attribrisk_py.tables.pairs import MatchedPairs
from attribrisk_py.tables.planning import detectable_attributable_risk, power, sample_size
from attribrisk_py.tables.published import levin, miettinen
from attribrisk_py.tables.stratified import StratifiedTable
from attribrisk_py.tables.two_by_two import Table2x2

__all__ = [
    "ExposureLevels",
    "MatchedPairs",
    "StratifiedTable",
    "Table2x2",
    "detectable_attributable_risk",
    "levin",
    "miettinen",
    "power",
    "sample_size",
]
