"""Attributable risk: the share of a disease that would go if an exposure changed.

The names in ``__all__`` are the public interface. The modules behind them are private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from attribrisk_py.version import __version__ as __version__

if TYPE_CHECKING:
    from attribrisk_py import datasets as datasets
    from attribrisk_py.combined.comparison import Comparison as Comparison
    from attribrisk_py.combined.comparison import compare as compare
    from attribrisk_py.combined.pool import pool as pool
    from attribrisk_py.errors import AttribriskError as AttribriskError
    from attribrisk_py.errors import AttribriskWarning as AttribriskWarning
    from attribrisk_py.estimates.e_value import EValue as EValue
    from attribrisk_py.estimates.estimate import Estimate as Estimate
    from attribrisk_py.estimates.estimates import Estimates as Estimates
    from attribrisk_py.estimates.significance import Homogeneity as Homogeneity
    from attribrisk_py.estimates.summary import Summary as Summary
    from attribrisk_py.files import read_table as read_table
    from attribrisk_py.published.api import burden as burden
    from attribrisk_py.published.levin_miettinen import levin as levin
    from attribrisk_py.published.levin_miettinen import miettinen as miettinen
    from attribrisk_py.published.pooled import PooledBurden as PooledBurden
    from attribrisk_py.published.result import Burden as Burden
    from attribrisk_py.regression.api import attribrisk as attribrisk
    from attribrisk_py.regression.pooled import PooledResult as PooledResult
    from attribrisk_py.regression.result import Result as Result
    from attribrisk_py.regression.statsmodels.from_fit import from_fit as from_fit
    from attribrisk_py.regression.transport.result import TransportedResult as TransportedResult
    from attribrisk_py.regression.windows import from_entry as from_entry
    from attribrisk_py.study.sample import Sample as Sample
    from attribrisk_py.study.survey import Survey as Survey
    from attribrisk_py.tables.levels import ExposureLevels as ExposureLevels
    from attribrisk_py.tables.pairs import MatchedPairs as MatchedPairs
    from attribrisk_py.tables.planning import SampleSize as SampleSize
    from attribrisk_py.tables.planning import detectable_attributable_risk as detectable_attributable_risk
    from attribrisk_py.tables.planning import power as power
    from attribrisk_py.tables.planning import sample_size as sample_size
    from attribrisk_py.tables.stratified import StratifiedTable as StratifiedTable
    from attribrisk_py.tables.two_by_two import Table2x2 as Table2x2
    from attribrisk_py.targets.rules import cap as cap
    from attribrisk_py.targets.rules import floor as floor
    from attribrisk_py.targets.rules import keep as keep
    from attribrisk_py.targets.rules import partly as partly
    from attribrisk_py.targets.rules import recode as recode
    from attribrisk_py.targets.rules import scale as scale
    from attribrisk_py.targets.rules import shift as shift
    from attribrisk_py.variance.protocol import Variance as Variance
    from attribrisk_py.variance.protocol import VarianceEngine as VarianceEngine
    from attribrisk_py.variance.protocol import VarianceProblem as VarianceProblem

# Each name is imported on first use, so that `attribrisk --help` does not wait for pandas.
_MODULES = {
    "regression.api": ["attribrisk"],
    "regression.windows": ["from_entry"],
    "errors": ["AttribriskError", "AttribriskWarning"],
    "estimates.summary": ["Summary"],
    "estimates.significance": ["Homogeneity"],
    "estimates.e_value": ["EValue"],
    "files": ["read_table"],
    "estimates.estimate": ["Estimate"],
    "estimates.estimates": ["Estimates"],
    "combined.pool": ["pool"],
    "combined.comparison": ["Comparison", "compare"],
    "regression.pooled": ["PooledResult"],
    "published.pooled": ["PooledBurden"],
    "regression.result": ["Result"],
    "regression.transport.result": ["TransportedResult"],
    "regression.statsmodels.from_fit": ["from_fit"],
    "published.levin_miettinen": ["levin", "miettinen"],
    "published.result": ["Burden"],
    "published.api": ["burden"],
    "study.sample": ["Sample"],
    "study.survey": ["Survey"],
    "tables.levels": ["ExposureLevels"],
    "tables.pairs": ["MatchedPairs"],
    "tables.planning": ["SampleSize", "detectable_attributable_risk", "power", "sample_size"],
    "tables.stratified": ["StratifiedTable"],
    "tables.two_by_two": ["Table2x2"],
    "targets.rules": ["cap", "floor", "keep", "partly", "recode", "scale", "shift"],
    "variance.protocol": ["Variance", "VarianceEngine", "VarianceProblem"],
}
_HOME = {name: module for module, names in _MODULES.items() for name in names}

__all__ = ["datasets", *_HOME]
# Pickles name these too, so they must stay.
_HOME |= {"_new": "pickles", "_fit_without_data": "regression.statsmodels.to_results"}


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "datasets":
            return _import_module(f"{__name__}.datasets")
        if name not in _HOME:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(_import_module(f"{__name__}.{_HOME[name]}"), name)
        return globals()[name]
