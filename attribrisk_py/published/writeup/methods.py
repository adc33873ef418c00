"""The methods paragraph of a burden's report."""

from attribrisk_py.published.writeup import summary
from attribrisk_py.published.writeup.facts import BurdenFacts
from attribrisk_py.reports.citations import Citations
from attribrisk_py.reports.formatting import joined
from attribrisk_py.results.phrases import FIRST_MENTION, average_shares, rubins_rules, target_in_words


def sentences(facts: BurdenFacts, conf: float, shows_shares: bool, cite: Citations) -> list[str]:
    exposures = joined([str(name) for name in facts.exposures])
    sentences = [
        f"We estimated the {FIRST_MENTION} (AR), of {exposures} from published figures, by {_formulas(facts, cite)}.",
        f"The target was {target_in_words(facts)}.",
    ]
    if facts.scope:
        sentences.append(f"The {facts.counted} were those of {summary.scope(facts)}.")
    if facts.strata > 1:
        columns = joined([column.removesuffix("_name") for column in facts.strata_columns])
        sentences.append(f"The {facts.strata:,} strata of {columns} were weighted by their {facts.weights}.")
    if facts.communality:
        sentences.append(f"Each AR was multiplied by one minus its communality ({summary.communality(facts)}).")
    if len(facts.exposures) > 1:
        if facts.communality:
            sentences.append("Within a stratum, the joint AR is 1 - (1 - AR1)(1 - AR2)... of those.")
        else:
            sentences.append(
                "The joint AR assumes that exposures are independent, and that their relative risks multiply."
            )
    if shows_shares:
        sentences.append(average_shares(cite))
    return sentences + _uncertainty(facts, conf, cite)


def _formulas(facts: BurdenFacts, cite: Citations) -> str:
    authors = []
    if "levin" in facts.formulas:
        authors.append("Levin")
    if "miettinen" in facts.formulas or "miettinen from crude_rr" in facts.formulas:
        authors.append("Miettinen")
    return joined([f"{author}'s formula {cite(author)}" for author in authors]) or "their relative risks"


def _uncertainty(facts: BurdenFacts, conf: float, cite: Citations) -> list[str]:
    draws = facts.draws
    if draws is None:
        return ["No interval was computed."]
    what = "Standard errors came from" if facts.imputations else f"The {100 * conf:g}% intervals are percentiles of"
    sentences = [f"{what} {draws.count:,} draws of the {joined(draws.uncertain)}."]
    if facts.strata > 1:
        sentences.append("An estimate that serves several strata was drawn once for all of them.")
    if draws.cases_correlation == 0:
        sentences.append(f"The strata's {facts.weights} were drawn independently.")
    if correlations := summary.correlations(draws):
        sentences.append(f"The correlation was taken as {correlations}.")
    if facts.imputations:
        sentences.append(rubins_rules(facts, cite))
    return sentences
