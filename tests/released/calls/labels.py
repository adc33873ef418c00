"""Which label is the case, and which is the reference."""

# The absence comes first in each pair.
EXPOSURES = [
    ("Never screened", "Screened"),
    ("Never smoker", "Ever smoker"),
    ("Non-smoker", "Smoker"),
    ("Un-exposed", "Exposed"),
    ("Not reported", "Reported"),
    ("Unchecked", "Checked"),
    ("2. No", "1. Yes"),
    ("nein", "ja"),
    ("F", "T"),
    ("F", "M"),
    (False, True),
]
OUTCOMES = [
    ("No cancer", "Cancer"),
    ("Unchecked", "Checked"),
    ("2. No", "1. Yes"),
    ("No response", "Response"),
    ("témoin", "cas"),
    ("N", "Y"),
]
CALLS = []

for pair in EXPOSURES:
    CALLS += [
        f"ar.attribrisk('y ~ expos(x)', subjects({pair}))",
        f"ar.Table2x2(counts(rows={pair})).attributable_risk()",
        f"ar.Table2x2(crosstab(subjects({pair}))).attributable_risk()",
        f"ar.Table2x2.from_data(subjects({pair}), 'y', 'x').attributable_risk()",
    ]
for pair in [("Never screened", "Screened"), ("Non-smoker", "Smoker")]:
    CALLS += [
        f"ar.Table2x2(counts(rows={pair[::-1]})).attributable_risk()",
        f"ar.ExposureLevels.from_data(subjects({pair}), 'y', 'x').by_level()",
        f"ar.StratifiedTable.from_data(subjects({pair}), 'y', 'x', 'centre').attributable_risk()",
        f"ar.MatchedPairs.from_data(subjects({pair}), 'y', 'x', 'pair').attributable_risk()",
        f"ar.attribrisk('y ~ expos(x)', subjects({pair}, categorical='-x'))",
        f"ar.Table2x2.from_data(subjects({pair}, categorical='x'), 'y', 'x').attributable_risk()",
        f"ar.Table2x2.from_data(subjects({pair}, categorical='-x'), 'y', 'x').attributable_risk()",
    ]
for pair in OUTCOMES:
    CALLS += [
        f"ar.attribrisk('y ~ expos(x)', subjects(outcome={pair}))",
        f"ar.attribrisk('y ~ expos(x)', subjects(outcome={pair}, categorical='y'))",
        f"ar.attribrisk('y ~ expos(x)', subjects(outcome={pair}, categorical='-y'))",
        f"ar.Table2x2(counts(columns={pair})).attributable_risk()",
    ]
for pair in [("Control", "Case"), ("Alive", "Dead"), ("F", "T"), (False, True)]:
    CALLS += [
        f"ar.attribrisk('y ~ expos(x)', subjects(outcome={pair}))",
        f"ar.Table2x2(crosstab(subjects(outcome={pair}))).attributable_risk()",
    ]
CALLS += [
    "ar.Table2x2(counts(rows=('Never screened', 'Screened')), 'cohort').attributable_risk()",
    "ar.Table2x2(counts(rows=('Never vaccinated', 'Vaccinated')), 'cohort').risk_difference()",
    "ar.Table2x2(counts(rows=('Smoker', 'Never smoker'))).attributable_risk()",
    "ar.Table2x2(counts(rows=('Not recorded', 'No'))).attributable_risk()",
    "ar.Table2x2(counts(columns=('Never recovered', 'Recovered'))).attributable_risk()",
    "ar.StratifiedTable([counts(('Never screened', 'Screened')), counts(('Never screened', 'Screened')) + 5]).tables",
    "ar.MatchedPairs(counts(('Never screened', 'Screened'), ('Never screened', 'Screened'))).table",
    "ar.Table2x2.from_data(subjects(('Ever screened', 'Never screened')), 'y', 'x').attributable_risk()",
    "ar.Table2x2.from_data(subjects(('Married', 'Never married')), 'y', 'x').attributable_risk()",
    "ar.Table2x2.from_data(subjects(('None', 'Not known')), 'y', 'x').attributable_risk()",
    "ar.Table2x2.from_data(subjects(('A', 'N')), 'y', 'x').attributable_risk()",
    "ar.Table2x2.from_data(subjects(('low', 'high')), 'y', 'x', reference='low').attributable_risk()",
    "ar.Table2x2.from_data(subjects(outcome=('2. No', '1. Yes'), categorical='-y'), 'y', 'x').attributable_risk()",
    "ar.attribrisk('I(y == 1) ~ expos(x)', subjects(outcome=(2, 1)))",
    "ar.attribrisk('y ~ expos(x)', subjects().convert_dtypes())",
]
for levels in [("Current", "Former", "Never"), ("Current smoker", "Ex-smoker", "Never smoker"), ("D", "F", "P")]:
    data = f"nhefs.assign(x=np.array({levels})[nhefs.age % 3])"
    CALLS += [
        f"ar.ExposureLevels.from_data({data}, 'death', 'x').by_level()",
        f"cohort('death ~ expos(x)', {data}).by_level('x')",
    ]
