"""Which method gave a variance, as a fact for the summary and the methods paragraph to be written from."""

from dataclasses import dataclass
from typing import Any, Literal

from numpy.typing import ArrayLike

from attribrisk_py.variance.protocol import Variance

Kind = Literal["none", "delta", "prospective", "sandwich", "rescaled bootstrap", "other"]


@dataclass(frozen=True)
class Method:
    kind: Kind  # of those that a methods paragraph describes in words of its own
    name: str
    detail: str = ""  # as in "500 replicates of subjects"
    refits: int = 0
    failures: int = 0  # of the refits

    @property
    def trusts_the_model(self) -> bool:
        return self.kind in ("delta", "prospective")

    @property
    def words(self) -> str:
        """As the summary prints it."""
        return f"{self.name}, {self.detail}{self.failures_clause}" if self.detail else self.name + self.failures_clause

    @property
    def failures_clause(self) -> str:
        return f"; {self.failures:,} of {self.refits:,} refits failed" if self.failures else ""


NO_VARIANCE = Method("none", "none")


@dataclass(frozen=True)
class Described(Variance):
    """What a built-in engine returns: a `Variance` that also has its method as a fact."""

    fact: Method = Method("other", "")


def described(cov: ArrayLike, method: Method, **fields: Any) -> Described:
    return Described(cov, method.words, fact=method, **fields)


def method_of(variance: Variance, engine: object) -> Method:
    """An outside engine has only its words, or else the name of its class."""
    if isinstance(variance, Described):
        return variance.fact
    if variance.method == NO_VARIANCE.name:
        return NO_VARIANCE
    return Method("other", variance.method or type(engine).__name__)
