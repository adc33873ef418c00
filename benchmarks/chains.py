"""Populations in which the exposure e acts through a chain: on a binary f, which acts on a measurement x."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.populations import COMMON, RARE, Population, Scenario, at_random, matched, unmatched


@dataclass(frozen=True)
class Chain(Population):
    slope: float = 0.4

    @cached_property
    def people(self) -> pd.DataFrame:
        kinds = pd.DataFrame(product(range(3), (0, 1), (0, 1), np.linspace(-3, 3, 61)), columns=["z", "e", "f", "own"])
        exposed = 0.25 + 0.1 * kinds.z
        share = np.where(kinds.e, exposed, 1 - exposed) * self._chance_of_f(kinds) * np.exp(-(kinds.own**2) / 2)
        kinds["x"] = kinds.own + 0.2 * kinds.z + 0.8 * kinds.f
        return kinds.assign(share=share / share.sum(), risk=self.risk(kinds))

    def truth(self, **target: Any) -> float:
        """f follows the target, and x follows f."""
        people, moved = self.people, self.people.assign(**target)
        share = people.share / self._chance_of_f(people) * self._chance_of_f(moved)
        return float(1 - share @ self.risk(moved) / self.prevalence)

    def indirect(self) -> float:
        return self.truth(e=0) - super().truth(e=0)

    def _chance_of_f(self, people: pd.DataFrame) -> Any:
        chance = expit(-1 + 0.2 * people.z + 1.5 * people.e)
        return np.where(people.f, chance, 1 - chance)


def _rare(effect: float) -> Chain:
    return Chain(effect, RARE)


_GRAPH = {"mediators": ["f ~ C(z) + e", "x ~ C(z) + f"]}
_COHORT = {"sample": at_random, "population": lambda effect: Chain(effect, COMMON - 1)}
SCENARIOS = {
    "chain, cohort": Scenario(**_COHORT, options={"design": "cohort", **_GRAPH}),
    "chain, case-control": Scenario(unmatched(None), _rare, options=_GRAPH),
    "chain, 1:4 sets": Scenario(matched(4), _rare, "y ~ strata(set) + expos(e) + f + x", _GRAPH),
    "chain, cohort, indirect part": Scenario(
        **_COHORT,
        options={"design": "cohort", **_GRAPH},
        truth=Chain.indirect,
        question=lambda result: result.pathways("e")["indirect"],
    ),
}
