"""What the reports of a transported model, and of a burden from a sample, say."""

import pytest

import attribrisk_py as ar

SAMPLE = "a sample of 600 subjects, allowing for the survey's weights, 15 strata and 150 primary sampling units (PSUs)"


@pytest.fixture
def sample(simulate):
    return ar.Sample(simulate(1).drop(columns="y"), survey=ar.Survey(weights="w", strata="stratum", psu="set"))


def test_a_transported_model(simulate, sample, page):
    study = ar.attribrisk("Surv(years, y) ~ sex + expos(e) + expos(g)", simulate(), horizon=(1, 3), subset="z < 2")
    text = page(study.transport(sample), by="sex", labels={"y": "death"})
    assert "in the population that the sample stands for." in text and SAMPLE in text
    assert "rows outside the subset z < 2" in text and "in the subset z < 2" not in text
    assert "Everyone in it was taken to be at risk at time 1" in text and "followed past" not in text
    assert "plus that of the sample, from linearisation over its PSUs" in text


def test_the_studys_warnings_reach_the_report_and_are_not_given_again(simulate, sample, page):
    with pytest.warns(ar.AttribriskWarning, match="leaves out no row"):
        study = ar.attribrisk("y ~ expos(e)", simulate(), design="cohort", subset="g != 'A'")
    assert "In the study: subset=" in page(study.transport(sample))


@pytest.mark.parametrize(
    ("se", "nsim", "interval"),
    [
        (0.1, None, "with Student's t on 135 degrees of freedom, by adding their squared distances"),
        (None, None, "taken as known. The 95% intervals were formed on the scale of log(1 - AR)"),
        (0.1, 0, "No interval was computed"),
    ],
)
def test_a_burden(sample, page, se, nsim, interval):
    risks = {
        "exposure": ["e", "g", "g"] * 2,
        "level": [None, "b", "c"] * 2,
        "disease": list("AAABBB"),
        "rr": 2,
        "se": se,
    }
    cases = {"disease": list("AABB"), "sex": list("FMFM"), "cases": [1, 2, 3, 4]}
    text = page(ar.burden(sample, risks | {"rr": [2, 1.5, 3, 1.2, 1.3, 1.4]}, cases, nsim=nsim), by="sex")
    assert SAMPLE in text and interval in text and "By disease" in text
    assert "need not be independent" in text and "Levin's formula" not in text and "are independent" not in text


def test_burdens_pooled_over_imputed_samples(simulate, page):
    risks = {"exposure": "e", "rr": "2 (1.5-2.7)"}
    text = page(ar.pool([ar.burden(ar.Sample(simulate(seed)), risks) for seed in range(3)]))
    assert "Rubin's rules" in text and "The sample's error came from linearisation over its subjects" in text
