"""A burden, pooled over imputations."""

from attribrisk_py.pickles import public
from attribrisk_py.published.result import Burden
from attribrisk_py.results.pooled import Pooled


@public
class PooledBurden(Pooled, Burden):
    """A `Burden` that is pooled over imputations, as `pool` returns it.

    Every question is put to each imputation, and the answers are pooled by Rubin's rules. Its report has no table by
    disease.

    Attributes
    ----------
    imputations
        Each imputation's own `Burden`, in a tuple.

    Examples
    --------
    >>> import attribrisk_py as ar
    >>> risks = {"exposure": "smoking", "rr": "2.0 (1.5-2.7)"}
    >>> result = ar.pool([ar.burden({"exposure": "smoking", "prevalence": p}, risks) for p in (0.24, 0.25, 0.26)])
    >>> print(f"{result.by_exposure()['smoking'].estimate:.3f}")
    0.200
    """
