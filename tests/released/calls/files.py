"""Small files of each format."""

TABLE = "{'n': [1, 2, 3], 'x': [0.5, None, 2.25], 's': ['a', 'b b', 'None']}"
CALLS = [
    f"ar.read_table(saved({TABLE}, {suffix!r}))"
    for suffix in ("csv", "xlsx", "ods", "dta", "sav", "xpt", "parquet", "feather", "rds")
]

TEXTS = [
    "case;bmi;smoke\n1;24,5;ja\n0;31,25;nein\n",
    "case\tn\r\n1\t1,200.5\r\n0\t35\r\n",
    "Study of 2020\n\ncase,x\n1,NA\n0,.\n1,3\nTotal,3\n",
    "id,flag,code\n007,TRUE,T\n7,false,F\n8,,T\n",
    "case x\n1   2.5\n0  3.5\n",
    "case,dose\n1,1.0\n0,2.0\n",
    "area,10%,20%\na,1,2\nb,3,4\n",
    "case,month,time\n1,2020-01,08:30\n0,2020-02,09:15\n",
]
CALLS += [f"ar.read_table(written({text!r}))" for text in TEXTS]
CALLS += [
    r"ar.read_table(written('case,ville\n1,Orléans\n0,Nîmes\n', encoding='cp1252'))",
    r"ar.read_table(written('case,x\n1,é\n0,b\n', encoding='utf-16'))",
    r"ar.read_table(written('case,x\n1,-99\n0,4\n', 'study.csv.gz'), na_values=[-99])",
    r"ar.read_table(written('case,x\n1,99\n0,4.5\n'), na_values=99.0)",
    r"ar.read_table(zipped(written('case,x\n1,2\n0,4\n')), columns=['x'])",
    r"ar.read_table(io.StringIO('case,x\n1,2\n0,4\n'))",
]

COLUMNS = {
    "parquet": [
        "pd.period_range('2020-01', periods=2, freq='M')",
        "pd.interval_range(0, 2)",
        "pd.Categorical(['low', 'high'], ['low', 'high'], ordered=True)",
        "pd.array([1, None], 'Int64')",
        "pd.array([2**60, None], 'Int64')",
        "pd.array([True, None], 'boolean')",
        "pd.array([0.5, None], 'Float64')",
        "np.array([1, 2], 'int8')",
        "np.array([5.7, 0.1], 'float32')",
        "[True, False]",
        "[1.0, 2.0]",
        "['1', '2']",
        "pd.to_timedelta([1, 2], unit='D')",
        "pd.to_datetime(['2020-01-31 23:30', '2020-06-01 08:00']).tz_localize('Europe/Paris')",
        "[datetime.date(2020, 1, 31), None]",
        "[datetime.time(8, 30), datetime.time(9, 0)]",
    ],
    "xlsx": [
        "[True, False]",
        "[1, 'x']",
        "pd.to_datetime(['2020-01-31 00:00', '2020-06-01 08:00'])",
        "[datetime.time(8, 30), datetime.time(9, 0)]",
    ],
    "dta": ["pd.Categorical(['low', 'high'], ['low', 'high'])", "np.array([5.7, 0.1], 'float32')"],
    "sav": ["[datetime.date(2020, 1, 31), datetime.date(2020, 6, 1)]", "[datetime.time(8, 30), datetime.time(9, 0)]"],
    "rds": ["pd.Categorical(['low', 'high'], ['low', 'high'])", "pd.array([1, None], 'Int32')", "[True, False]"],
}
CALLS += [f"reread({values}, {suffix!r})" for suffix, columns in COLUMNS.items() for values in columns]
CALLS += [
    "reread([1, 2, 1], 'sav', variable_value_labels={'x': {1: 'Yes', 2: 'No'}})",
    "reread([1.5, 9], 'sav', variable_value_labels={'x': {9: 'Refused'}})",
    "ar.read_table(saved(pd.DataFrame({'x': [0.5, 1.5]}, pd.Index(['a', 'b'], name='id')), 'parquet'))",
    "cohort('y ~ expos(x)', ar.read_table(saved(subjects(pd.period_range('2020', '2021', freq='Y')), 'parquet')))",
    "cohort('y ~ expos(x)', ar.read_table(saved(subjects(pd.interval_range(0, 2)), 'parquet')))",
    "cohort(data=ar.read_table(saved(nhefs, 'dta'))).by('sex')",
]
