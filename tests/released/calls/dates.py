"""Dates that a file holds as text. Release 0.1 kept the text and 0.2 reads ISO dates, so each has its own spellings."""

FORMS = ["%Y-%m-%d", "%Y/%m/%d", "%Y-%m-%dT%H:%M:%S+01:00", "%d/%m/%Y", "%d.%m.%Y", "%d%b%Y", "%B %d, %Y"]
CALLS = [f"ar.read_table(visits({form!r})).d.head(2)" for form in FORMS]

EXPOSURES = [
    "d",
    "factor(d)",
    "C(d, Treatment('2020-01-01'))",
    "C(d, Treatment('2020-06-15'))",
    "C(d, levels=['2021-03-20', '2020-06-15', '2020-01-01'])",
    "relevel(factor(d), ref = '2020-06-15')",
    "factor(d, levels = c('2021-03-20', '2020-06-15', '2020-01-01'))",
    "d == '2020-06-15'",
    "d >= '2020-06-01'",
    "d > pd.Timestamp('2020-06-01')",
    "d %in% c('2020-06-15', '2021-03-20')",
    "d.isin(['2020-06-15', '2021-03-20'])",
    "np.isin(d, ['2020-06-15'])",
    "d.map({'2020-01-01': 0, '2020-06-15': 1, '2021-03-20': 1})",
    "d.replace({'2020-01-01': 'a', '2020-06-15': 'b', '2021-03-20': 'b'})",
    "d.str.startswith('2021')",
    "d.str[:4]",
    "d.apply(lambda text: text[:4])",
    "pd.Categorical(d, ['2020-06-15', '2020-01-01', '2021-03-20'])",
    "as.character(d) == '2020-06-15'",
    "d.dt.year > 2020",
    "pd.to_datetime(d).dt.year > 2020",
    "(end - d).dt.days",
]
CALLS += [f'dated("y ~ expos({exposure})")' for exposure in EXPOSURES]

SUBSETS = [
    "d == '2020-01-01'",
    "d != 'unknown'",
    "d < '2021-01-01'",
    "d in ['2020-01-01', '2021-03-20']",
    "d.isin(['2020-01-01', '2021-03-20'])",
    "~d.isin(['2020-01-01'])",
    "d.str.startswith('2020')",
    "d.dt.year == 2020",
]
CALLS += [f"dated('y ~ expos(x)', subset={subset!r})" for subset in SUBSETS]
CALLS += [
    "dated('y ~ expos(x)').by('d')",
    "dated('y ~ expos(x)').by('d')['2020-06-15']",
    "dated('y ~ expos(x)').by('d')[pd.Timestamp('2020-06-15')]",
    "dated('y ~ expos(x)').by('d').contrast('2020-01-01', '2020-06-15').estimate",
    "dated('y ~ d + expos(x)').odds_ratios()",
    "dated('y ~ expos(d)', baseline={'d': '2020-06-15'})",
    "dated('y ~ expos(d)', baseline={'d': pd.Timestamp('2020-06-15')})",
    "dated('y ~ expos(d)', baseline={'d': ar.recode({'2021-03-20': '2020-06-15'})})",
    "dated('y ~ strata(d) + expos(x)')",
    "dated('Surv((end - d).dt.days, y) ~ expos(x)', horizon=365)",
    "dated('y ~ expos(d.isin([\"2020-06-15\"]))', suffix='parquet')",
    "dated('y ~ expos(d.str.startswith(\"2020/06\"))', '%Y/%m/%d')",
    "dated('y ~ expos(d.isin([\"2020/06/15\"]))', '%Y/%m/%d')",
    "dated('y ~ expos(d.isin([\"15/06/2020\"]))', '%d/%m/%Y')",
    "dated('y ~ expos(d == \"15.06.2020\")', '%d.%m.%Y')",
    "dated('y ~ expos(d.str.endswith(\"2021\"))', '%d%b%Y')",
    "dated('y ~ expos(x)', '%d/%m/%Y').by('d')",
    "dated('y ~ expos(x)', '%Y/%m/%d').by('d')['2020/06/15'].estimate",
    "ar.ExposureLevels.from_data(ar.read_table(visits()), 'y', 'd', reference='2020-06-15').attributable_risk()",
]

# Dates that the user has converted.
CONVERTED = "pd.read_csv(visits(), parse_dates=['d', 'end'])"
CALLS += [
    f"ar.attribrisk('y ~ expos(x)', {CONVERTED}, subset='d != \"2020-01-01\"')",
    f"(lambda days: ar.attribrisk('y ~ expos(x)', {CONVERTED}, subset='d == @days[0]'))([pd.Timestamp('2020-01-01')])",
    f"ar.attribrisk('y ~ expos((end - d).dt.days > 200)', {CONVERTED})",
    f"ar.attribrisk('y ~ expos(x)', {CONVERTED}).by('d').values()",
]
