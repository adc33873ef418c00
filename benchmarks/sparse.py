"""Coverage and width in sparse data: python -m benchmarks.sparse [--studies N] [--output FILE]"""

import argparse
import warnings
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
from scipy import special

import attribrisk_py as ar


@dataclass(frozen=True)
class Setting:
    """People differ in the exposure e and in a binary confounder z, which doubles the odds if it is adjusted for."""

    design: str
    size: int  # subjects, or cases with four controls each
    exposed: float
    risk: float  # of the unexposed with z = 0
    adjusted: bool = False

    def people(self, odds_ratio: float) -> pd.DataFrame:
        kinds = pd.DataFrame(product((0, 1), (0, 1)), columns=["e", "z"])
        odds = self.risk / (1 - self.risk) * 2.0 ** (kinds.z * self.adjusted)
        share = np.where(kinds.e, self.exposed, 1 - self.exposed) / 2
        return kinds.assign(
            share=share, risk=special.expit(np.log(odds * odds_ratio**kinds.e)), target=special.expit(np.log(odds))
        )

    def sample(self, people: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
        cases, others = (people.share * people.risk).to_numpy(), (people.share * (1 - people.risk)).to_numpy()
        if self.design == "cohort":
            n = rng.multinomial(self.size, np.r_[cases, others])
        else:
            n = np.r_[
                rng.multinomial(self.size, cases / cases.sum()), rng.multinomial(4 * self.size, others / others.sum())
            ]
        return pd.concat([people.assign(y=1), people.assign(y=0)], ignore_index=True).assign(n=n)[["y", "e", "z", "n"]]


SETTINGS = {
    "cohort of 400, 10 exposed": Setting("cohort", 400, 0.025, 0.05),
    "the same, adjusted": Setting("cohort", 400, 0.025, 0.04, adjusted=True),
    "cohort of 400, about 10 cases": Setting("cohort", 400, 0.3, 0.016),
    "10 cases and 40 controls": Setting("case-control", 10, 0.3, 1e-6),
    "the same, adjusted for z": Setting("case-control", 10, 0.3, 1e-6, adjusted=True),
    "80 cases and 320 controls, about 10 exposed": Setting("case-control", 80, 0.02, 1e-6),
}
ODDS_RATIOS = (1, 3, 8)


def simulate(name: str, odds_ratio: float, studies: int) -> dict[str, Any]:
    """Coverage and median width, with and without the penalty, over the studies that give an interval."""
    setting = SETTINGS[name]
    people = setting.people(odds_ratio)
    truth = 1 - people.share @ people.target / (people.share @ people.risk)
    row: dict[str, Any] = {"setting": name, "odds_ratio": odds_ratio, "truth": truth, "studies": studies}
    for label, penalty in (("plain", None), ("firth", "firth")):
        limits = []
        for study in range(studies):
            data = setting.sample(people, np.random.default_rng([list(SETTINGS).index(name), odds_ratio, study]))
            formula = "y ~ expos(e) + z" if setting.adjusted else "y ~ expos(e)"
            with warnings.catch_warnings(action="ignore", category=ar.AttribriskWarning):
                try:
                    limits.append(
                        ar.attribrisk(formula, data, design=setting.design, weights="n", penalty=penalty).conf_int()
                    )
                except ar.AttribriskError:
                    continue
        lower, upper = np.transpose(limits)
        covered = 100 * np.mean((lower <= truth + 1e-12) & (truth - 1e-12 <= upper))
        row |= {label: covered, f"{label}_width": np.median(upper - lower), f"{label}_refused": studies - len(limits)}
    return row


def table(results: pd.DataFrame) -> str:
    lines = [
        "| setting | odds ratio | true AR | no penalty: coverage | width | no interval | Firth: coverage | width |"
    ]
    lines.append("|---|--:|--:|--:|--:|--:|--:|--:|")
    lines += [
        f"| {row.setting} | {row.odds_ratio} | {abs(row.truth):.3f} | {row.plain:.1f} | {row.plain_width:.2f} | "
        f"{row.plain_refused / row.studies:.0%} | {row.firth:.1f} | {row.firth_width:.2f} |"
        for row in results.itertuples()
    ]
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=1000)
    parser.add_argument("--output", type=Path, default=Path(__file__).with_name("sparse.csv"))
    options = parser.parse_args()
    jobs = [joblib.delayed(simulate)(*each, options.studies) for each in product(SETTINGS, ODDS_RATIOS)]
    pd.DataFrame(joblib.Parallel(n_jobs=-1)(jobs)).to_csv(options.output, index=False, float_format="%.5g")
    print(table(pd.read_csv(options.output)))


if __name__ == "__main__":
    main()
