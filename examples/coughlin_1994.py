"""Coughlin, Benichou and Weed (1994), Attributable risk estimation in case-control studies."""

import math

from comparison import Comparison

import attribrisk_py as ar

table = Comparison()
data = ar.datasets.load("benichou")
for exposure, printed in (("alcohol80", "0.395 0.042"), ("alcohol40", "0.709 0.051")):
    crude = ar.Table2x2.from_data(data, outcome="cases", exposure=exposure).attributable_risk()
    table.add(f"example 1, `{exposure}`: AR, SD", printed, crude.estimate, crude.se)

levels = ar.ExposureLevels.from_data(data, outcome="cases", exposure="alcohol").by_level()
for (level, each), printed in zip(levels.items(), ("0.270 0.044", "0.222 0.033", "0.217 0.030"), strict=True):
    table.add(f"example 1, {level}: AR, SD", printed, each.estimate, each.se)

strata = ar.StratifiedTable.from_data(data, outcome="cases", exposure="alcohol80", strata=["age", "smoke"])
adjusted = strata.attributable_risk("case-load")
table.add("example 1, weighted sum: AR, SD", "0.380 0.045", adjusted.estimate, adjusted.se)

pairs = ar.datasets.load("nasca_pairs")
fit = ar.attribrisk("cases ~ strata(match.id) + expos(alcohol)", pairs).fit
odds_ratio = math.exp(fit.params.iloc[0])
table.add("example 2: odds ratio, exposed cases", "1.17 0.639", odds_ratio, 952 / 1490)
table.add(
    "example 2: SD of the odds ratio",
    "0.086",
    odds_ratio * fit.bse.iloc[0],
    differs="Ours is OR x sqrt(1/371 + 1/316). We found no formula that gives the printed figure.",
)
matched = ar.MatchedPairs.from_data(pairs, outcome="cases", exposure="alcohol", strata="match.id").attributable_risk()
table.add(
    "example 2: AR, SD",
    "0.095 0.041",
    matched.estimate,
    matched.se,
    differs="Greenland's variance in the paper's appendix 3 and that of Kuritz and Landis both give 0.0430.",
)
for ratio, printed in ((1.15, "0.083"), (1.16, "0.088")):
    table.add(f"example 2: AR from the adjusted odds ratio {ratio}", printed, ar.miettinen(0.639, ratio).estimate)
table.show()
