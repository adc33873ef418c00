"""Formulas, targets, designs, engines and questions."""

R_FORMULAS = [
    "death ~ age * sex + expos(exercise)",
    "death ~ (age + sex + cigarettes)^2 + expos(sbp > 140)",
    "death ~ sex / age + expos(I(cigarettes >= 20))",
    "death ~ . - sbp + expos(sbp >= 140)",
    "death ~ 0 + sex + poly(age, 2) + expos(cigarettes)",
    "death ~ ns(age, df = 3) + expos(sbp >= 140 & cigarettes > 10)",
    "death ~ scale(age) + I(age^2) + expos(relevel(factor(exercise), ref = 'Much'))",
    "death ~ age + expos(cut(sbp, c(0, 120, 140, Inf)))",
    "death ~ age + expos(exercise %in% c('Moderate', 'Little or none'))",
    "death ~ age + expos(ifelse(is.na(sbp), 0, pmax(sbp - 120, 0)))",
    "death == 1 ~ factor(age %/% 20) + expos(sbp > median(sbp))",
    "cbind(death, 1 - death) ~ age + expos(sex)",
]
PATSY_FORMULAS = [
    "death ~ C(sex, Sum) + expos(C(exercise, Treatment('Much')))",
    "death ~ bs(age, df=4) + expos(np.log1p(cigarettes))",
    "death ~ cr(age, df=3) - 1 + expos(Q('sex'))",
    "death ~ center(age) + I(age**2) + expos(pd.qcut(sbp, 3))",
    "death ~ age + expos(exercise.isin(['Moderate', 'Much']))",
    "death ~ age + expos(exercise.map({'Much': 0, 'Moderate': 1, 'Little or none': 2}))",
    "death ~ age + expos(exercise.str.startswith('Little'))",
]
CALLS = [f"cohort({formula!r})" for formula in R_FORMULAS + PATSY_FORMULAS]
CALLS += [
    "cohort('death ~ poly(age, 2) + factor(sex) * expos(cut(sbp, c(0, 140, Inf)))').odds_ratios()",
    "cohort('death ~ age + expos(`blood pressure` > 140)', nhefs.rename(columns={'sbp': 'blood pressure'}))",
    "cohort('death ~ cluster + expos(sex)', nhefs.assign(cluster=nhefs.age // 10))",
    "cohort('death ~ . - sbp + expos(sbp > 140)', nhefs.assign(id=nhefs.index))",
    "cohort(data=complete.to_dict('list'))",
    "cohort(subset='age >= 40 and sex == \"Male\"')",
    "cohort(subset=nhefs.cigarettes > 10)",
]

TARGETS = [
    "120",
    "ar.cap(140)",
    "ar.floor(110)",
    "ar.scale(0.9)",
    "ar.partly(ar.shift(-5), 0.3)",
    "nhefs.sbp.clip(upper=150)",
    "lambda d: np.minimum(d.sbp, 100 + d.age)",
]
CALLS += [f"lowered({target})" for target in TARGETS]
CALLS += [
    "case_control(baseline={'smoke': ar.recode({'30+g/day': '10-29g/day'}), 'alcohol': ar.keep()})",
    "case_control(baseline=benichou.assign(smoke='0-9g/day'))",
]

OPTIONS = [
    "",
    "estimator='greenland-drescher'",
    "prevalence=0.05",
    "sampling_strata='age'",
    "sampling_strata='age', prevalence=0.05",
    "family='additive'",
    "penalty='firth'",
    "ci='logit', conf=0.9",
    "varmethod='none'",
    "varmethod='jackknife', k=0",
    "varmethod='jackknife', k=20, seed=1",
    "nboot=50, seed=1, ci='percentile'",
]
CALLS += [f"case_control({options})" for options in OPTIONS]
CALLS += [
    "case_control(varmethod='jackknife', k=20, seed=1).se",
    "cohort()",
    "cohort(varmethod='prospective')",
    "cohort(family='poisson')",
    "cohort('death ~ sex + expos(sbp >= 140)', family='log-binomial')",
    "cohort(weights=nhefs.age / 40)",
    "cohort(weights=nhefs.age // 20)",
    "cohort(cluster=nhefs.index // 5)",
    "cohort(cluster=nhefs.index // 30, varmethod='jackknife')",
    "cohort(nboot=50, seed=np.random.default_rng(2))",
    "matched()",
    "matched(prevalence=0.1)",
    "matched(nboot=50, seed=1)",
    "rates()",
    "rates().risks()",
    "ar.attribrisk('cases ~ family_history + expos(alcohol)', load('nasca'), weights='n')",
    "ar.pool([cohort(data=nhefs.fillna({'sbp': sbp})) for sbp in (120, 135, 150)])",
    "surveyed(ar.Survey(weights='weight', strata='stratum', psu='psu'), subset='age != \"0-19\"')",
    "surveyed(ar.Survey(weights='weight', strata='stratum', psu='psu'), varmethod='jackknife')",
    "surveyed(ar.Survey(weights='weight', strata='stratum', psu='psu'), nboot=30, seed=1)",
    "surveyed(ar.Survey(weights='weight', replicates=[f'r{i}' for i in range(8)], method='fay', rho=0.5))",
    "surveyed(ar.Survey(weights='weight')).attributable_cases()",
]

QUESTIONS = [
    "by_exposure()",
    "by_level('alcohol')",
    "by('age')",
    "by(['alcohol80', 'smoke'])",
    "partition().to_frame()",
    "partition().cov",
    "partition(['alcohol', 'smoke']).contrast('smoke', 'alcohol')",
    "scenarios({'no tobacco': {'smoke': '0-9g/day', 'alcohol': ar.keep()}})",
    "among_exposed()",
    "attributable_cases(1000)",
    "conf_int(0.1, 'wald')",
    "odds_ratios()",
    "lack_of_fit()",
    "table()",
]
CALLS += [f"case_control().{question}" for question in QUESTIONS]
CALLS += [
    "cohort().by(pd.cut(nhefs.age, [0, 50, 100]))",
    "cohort().by(nhefs.age > 50)",
    "cohort().by('sex', measure='cases')",
    "cohort().risks()",
    "cohort().population_risk_difference()",
    "cohort('death ~ age + expos(sex == \"Female\")').prevented_fraction()",
    "cohort('death ~ age + expos(factor(cigarettes %/% 30))').by_level('cigarettes')",
    "lowered(ar.cap(140)).sweep('sbp', [120, 140], ar.cap)",
    "dict.fromkeys(cohort().details)",
    "case_control(nboot=20, seed=1).replicates",
    "repickled(lowered(ar.cap(140))).by('sex')",
]

CAUSES = "'Surv(days / 365.25, status) ~ age + sex + expos(flc > 4)', cause='cancer'"
CALLS += [
    "cox()",
    "cox().hazard_ratios()",
    "cox().lack_of_fit()",
    "cox(horizon=10)",
    "cox(horizon=10, ties='breslow').by('sex')",
    "cox(horizon=10).over_time([2, 5])",
    "cox(horizon=10).time_gained()",
    "cox(horizon=10).table()",
    f"cox({CAUSES}, horizon=10)",
    "cox('Surv(days, death) ~ age + strata(sex) + expos(log(flc))', horizon=3650, baseline={'flc': ar.cap(3)})",
    "cox(horizon=(5, 10))",
    "cox('Surv(age, age + days / 365.25, death) ~ sex + expos(flc > 4)', horizon=(60, 80))",
    # The figures that this pickle holds are in record.json, where no correction reaches them.
    "stored('35ad494')['cox_window'].by('sex')",
    "stored('35ad494')['cox_window'].risks()",
]
