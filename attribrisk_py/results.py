"""The modules that pickles of format 1 name, and where their classes are now."""

import sys

from attribrisk_py.entry import result, statsmodels_models
from attribrisk_py.estimates import estimate, estimates, intervals, summary

for _module in (result, estimate, estimates, intervals, summary):
    sys.modules[f"{__name__}.{_module.__name__.rpartition('.')[2]}"] = _module
sys.modules[f"{__name__}.statsmodels_output"] = statsmodels_models
