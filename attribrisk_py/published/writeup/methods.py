"""The methods paragraph of a burden's report."""

import math

from attribrisk_py.estimates.estimate import Estimate
from attribrisk_py.estimates.summary import degrees_of_freedom
from attribrisk_py.published.writeup import summary
from attribrisk_py.published.writeup.facts import BurdenFacts, DrawFacts
from attribrisk_py.reports.citations import Citations
from attribrisk_py.reports.formatting import joined
from attribrisk_py.results.phrases import FIRST_MENTION, average_shares, rubins_rules, target_in_words


def sentences(facts: BurdenFacts, result: Estimate, shows_shares: bool, cite: Citations) -> list[str]:
    opening = f"We estimated the {FIRST_MENTION} (AR), of {joined([str(name) for name in facts.exposures])} from"
    if facts.population is None:
        sentences = [f"{opening} published figures, by {_formulas(facts, cite)}."]
    else:
        sentences = [
            f"{opening} published relative risks and a sample.",
            *facts.population.sentences(),
            *_of_rows(facts),
        ]
    sentences.append(f"The target was {target_in_words(facts)}.")
    if facts.scope:
        sentences.append(f"The {facts.counted} were those of {summary.scope(facts)}.")
    if facts.strata > 1:
        columns = joined([column.removesuffix("_name") for column in facts.strata_columns])
        sentences.append(f"The {facts.strata:,} strata of {columns} were weighted by their {facts.weights}.")
    if facts.communality:
        sentences.append(f"Each AR was multiplied by one minus its communality ({summary.communality(facts)}).")
    if len(facts.exposures) > 1 and facts.population is None:
        if facts.communality:
            sentences.append("Within a stratum, the joint AR is 1 - (1 - AR1)(1 - AR2)... of those.")
        else:
            sentences.append(
                "The joint AR assumes that exposures are independent, and that their relative risks multiply."
            )
    if shows_shares:
        sentences.append(average_shares(cite))
    return sentences + _uncertainty(facts, result, cite)


def _of_rows(facts: BurdenFacts) -> list[str]:
    start = "Within a stratum, the AR" if facts.strata > 1 else "The AR"
    sentences = [f"{start} is one minus the ratio of the mean relative risk at the target to that as observed."]
    if len(facts.exposures) > 1:
        sentences.append("Each person's relative risks were multiplied, so the exposures need not be independent.")
    if "miettinen from crude_rr" in facts.formulas:
        sentences.append("People were weighted by their crude relative risk over their adjusted one.")
    return sentences


def _formulas(facts: BurdenFacts, cite: Citations) -> str:
    authors = []
    if "levin" in facts.formulas:
        authors.append("Levin")
    if "miettinen" in facts.formulas or "miettinen from crude_rr" in facts.formulas:
        authors.append("Miettinen")
    return joined([f"{author}'s formula {cite(author)}" for author in authors]) or "their relative risks"


def _uncertainty(facts: BurdenFacts, result: Estimate, cite: Citations) -> list[str]:
    draws, level = facts.draws, f"The {100 * result.conf:g}% intervals"
    if facts.population is not None and facts.has_sampling_error:
        sentences = [f"The sample's error came from {facts.population.variance_in_full(cite)}."]
        if draws is not None:
            sentences += _draws(facts, draws, "That of the published figures came from")
        else:
            sentences.append("The published figures were taken as known.")
        if not facts.imputations:
            sentences.append(f"{level} {_with_a_sample(result, cite)}.")
    elif draws is not None:
        sentences = _draws(
            facts, draws, "Standard errors came from" if facts.imputations else f"{level} are percentiles of"
        )
    else:
        return ["No interval was computed."]
    return [*sentences, rubins_rules(facts, cite)] if facts.imputations else sentences


def _draws(facts: BurdenFacts, draws: DrawFacts, opening: str) -> list[str]:
    sentences = [f"{opening} {draws.count:,} draws of the {joined(draws.uncertain)}."]
    if facts.strata > 1:
        sentences.append("An estimate that serves several strata was drawn once for all of them.")
    if draws.cases_correlation == 0:
        sentences.append(f"The strata's {facts.weights} were drawn independently.")
    if correlations := summary.correlations(draws):
        sentences.append(f"The correlation was taken as {correlations}.")
    return sentences


def _with_a_sample(result: Estimate, cite: Citations) -> str:
    draws = result._provenance.draws
    df = result.df if draws is None else draws.added_df
    student = "" if math.isinf(df) else f", with Student's t on {degrees_of_freedom(df)}"
    if draws is None:
        return f"were formed on the scale of log(1 - AR) {cite('Walter')}{student}"
    return (
        f"join the percentiles of the draws with the sample's own limits{student and student + ','} by adding their "
        f"squared distances from the estimate {cite('Zou')}"
    )
