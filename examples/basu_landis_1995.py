"""Basu and Landis (1995), Model-based estimation of population attributable risk under cross-sectional sampling."""

from comparison import Comparison

import attribrisk_py as ar

data = ar.datasets.load("nhanes2")
table = Comparison()
P_VALUE = "The p-value differs by less than 0.01. The paper does not print the statistic, so we cannot say why."


def fit(terms: str, varmethod: str = "basu-landis") -> ar.Result:
    return ar.attribrisk(f"high_dbp ~ {terms}", data, weights="n", design="cross-sectional", varmethod=varmethod)


for terms, printed, reason in [
    ("expos(C(bmi))", "1.00 628.22 0.09 0.31 1.75", ""),
    ("expos(bmi)", "0.05 635.19 0.55", ""),
    ("expos(C(bmi)) + black", "0.73 624.66 0.06 0.28 1.70 0.52", P_VALUE),
    ("expos(bmi) + black", "0.22 631.67 0.53 0.51", P_VALUE),
]:
    result = fit(terms)
    figures = [result.lack_of_fit().loc["wls", "p_value"], -2 * result.fit.llf, *result.fit.params.iloc[1:]]
    table.add(f"table 2, `{terms}`: p, -2 log L, coefficients", printed, *figures, differs=reason)

crude = ar.Table2x2.from_data(data.assign(bmi=data.bmi > 0), "high_dbp", "bmi", weights="n", design="cross-sectional")
known, sampled = crude.attributable_risk("prospective"), crude.attributable_risk()
table.add("table 3, no model: AR, SE_p, SE_c", "0.301 0.0678 0.0684", sampled.estimate, known.se, sampled.se)

COLLAPSED = "The printed SE_p is that of the collapsed table above. With four levels taken as known it is smaller."
OWN_FORMULAS = "The paper's equation 8 gives our figures, and so do numerical derivatives."
for terms, printed, reason in [
    ("expos(C(bmi))", "0.301 0.0678 0.0684", COLLAPSED),
    ("expos(bmi)", "0.368 0.0582 0.0601", OWN_FORMULAS),
    ("expos(C(bmi)) + black", "0.292 0.0673 0.0692", ""),
    ("expos(bmi) + black", "0.361 0.0589 0.0610", ""),
    ("expos(C(bmi)) + expos(black)", "0.346 0.0680 0.0695", ""),
    ("expos(bmi) + expos(black)", "0.409 0.0559 0.0605", OWN_FORMULAS),
]:
    result = fit(terms)
    figures = [result.estimate, fit(terms, "prospective").se, result.se]
    table.add(f"table 3, `{terms}`: AR, SE_p, SE_c", printed, *figures, differs=reason)
table.add("the saturated model: AR", "0.369", fit("expos(C(bmi)) * expos(black)").estimate)
table.show()
