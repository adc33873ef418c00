"""Gefeller, Theory and application of attributable risk estimation in cross-sectional studies, tables II and III."""

from comparison import Comparison

import attribrisk_py as ar

data = ar.datasets.load("luebeck")
men = ar.Table2x2.from_data(data, outcome="hypertensive", exposure="obese", weights="n", design="cross-sectional")
table = Comparison()
table.add("table II: risk difference", "0.097", men.risk_difference().estimate)
table.add(
    "table II: population risk difference",
    "0.065",
    men.population_risk_difference().estimate,
    differs="The printed figure is what the rounded inputs give, 0.674 x 0.097.",
)
table.add("table II: AR", "0.331", men.attributable_risk().estimate)
table.add("table II: AR among the exposed", "0.423", men.attributable_risk_exposed().estimate)

ROUNDED = "The limits here come from the printed estimate and SE, which are rounded."
for method, estimate, se, printed, reason in [
    ("case load", 0.317, 0.085, "0.177 0.500", ""),
    ("precision", 0.318, 0.083, "0.181 0.496", ROUNDED),
    ("Mantel-Haenszel", 0.318, 0.083, "0.181 0.496", ROUNDED),
    ("Tarone", 0.318, 0.083, "0.180 0.496", ROUNDED),
    ("odds ratio", 0.369, 0.088, "0.217 0.551", ROUNDED),
    ("type III", 0.326, 0.097, "0.169 0.535", ""),
]:
    table.add(
        f"table III: logit limits, {method}",
        printed,
        *ar.Estimate(estimate, se).conf_int(method="logit"),
        differs=reason,
    )
table.show()
