"""The kinds of outcome and model, one file each. `family.py` says what each must supply.

`FAMILIES` has those that family= can name. A Surv() response chooses `Cox`, and penalty='firth' chooses `Firth`.
"""

from attribrisk_py.families.additive import Additive
from attribrisk_py.families.family import Family
from attribrisk_py.families.log_binomial import LogBinomial
from attribrisk_py.families.logistic import Logistic
from attribrisk_py.families.poisson import Poisson

_KINDS = (
    Logistic,
    Additive,
    Poisson,
    LogBinomial,
)
FAMILIES: dict[str, type[Family]] = {kind.name: kind for kind in _KINDS}
