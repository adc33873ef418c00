"""Schenck, Atkinson, Crowson and Therneau (2014), the vignette of R's attribrisk. Its appendix is benichou_1991.py."""

from comparison import Comparison

import attribrisk_py as ar

table = Comparison()
as_cohort = ar.Table2x2([[938, 763], [384, 559]], design="cohort")
table.add("section 1: risks without and with high blood pressure", "0.41 0.55", 384 / 943, 938 / 1701)
table.add(
    "section 1: AR among the exposed, as if a cohort",
    "0.25",
    as_cohort.attributable_risk_exposed().estimate,
    differs="The vignette works from the risks rounded to two digits.",
)
unmatched = ar.attribrisk("infarct ~ expos(hbp)", ar.datasets.load("whisnant"), weights="y")
odds_ratio = unmatched.odds_ratios().loc["hbp", "estimate"]
table.add("section 2.1: odds ratio, exposed cases, AR", "1.79 0.71 0.3131", odds_ratio, 938 / 1322, unmatched.estimate)
matched = ar.attribrisk("cases ~ strata(match.id) + expos(hbp)", ar.datasets.load("whisnant_pairs"), k=0, ci="wald")
table.add("section 2.2: matched AR", "0.3311", matched.estimate)
table.add(
    "section 2.2: SE, upper limit",
    "0.03791 0.4054",
    matched.se,
    matched.conf_int()[1],
    differs="The vignette shows one draw of 20 random jackknife groups. Ours is the full jackknife.",
)
table.show()
