"""What a baseline does to one exposure, whether the exposure is a column of rows or a published distribution."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

from attribrisk_py.targets import rules


@dataclass(frozen=True)
class Wording:
    """A change in words, as in "smoke set to 'Never' (its reference)".

    The brief form has no remarks on the data or on how the target was chosen, so it is the same in every imputation.
    """

    exposure: str
    action: str
    brief_action: str

    @classmethod
    def of(cls, exposure: object, action: str, remark: str = "") -> "Wording":
        return cls(str(exposure), f"{action} ({remark})" if remark else action, action)

    @property
    def full(self) -> str:
        return f"{self.exposure} {self.action}"

    @property
    def brief(self) -> str:
        return f"{self.exposure} {self.brief_action}"

    def with_uptake(self, share: float, people: str) -> "Wording":
        """The wording when only a `share` of the `people` reach the target."""
        if share == 1:
            return self
        uptake = f" in {100 * share:g}% of {people}"
        return replace(self, action=self.action + uptake, brief_action=self.brief_action + uptake)


@dataclass(frozen=True, eq=False, kw_only=True)
class Change:
    """One exposure's move to its target. Each kind of result has a subclass that adds what its arithmetic needs."""

    label: Hashable  # the exposure's name in questions and answers
    wording: Wording
    rule: rules.Target | None = None
    share: float = 1.0  # of the people, who reach the target

    @property
    def words(self) -> str:
        return self.wording.full
