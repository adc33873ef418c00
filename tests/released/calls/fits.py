"""statsmodels fits, taken in and given out, and what Python's own tools can see."""

FITS = [
    "smf.logit('death ~ age + sex + sbp', nhefs).fit(disp=0)",
    "smf.logit('death ~ bs(age, df=4) + np.log(sbp)', nhefs).fit(disp=0, cov_type='HC0')",
    "smf.glm('death ~ age + sbp', complete, family=sm.families.Binomial(), freq_weights=complete.age // 20).fit()",
    "smf.poisson('death ~ sex + sbp', complete, exposure=complete.age).fit(disp=0)",
    "smf.logit('death ~ sbp', complete).fit(disp=0, cov_type='cluster', cov_kwds={'groups': complete.age})",
    "smf.phreg('age ~ sex + sbp', complete, status=complete.death).fit()",
]
CALLS = [f"ar.from_fit({fit}, baseline={{'sbp': ar.cap(140)}}, design='cohort')" for fit in FITS]

USES = [
    "fit.params",
    "fit.conf_int()",
    "(fit.llf, fit.aic, fit.df_resid, fit.cov_type)",
    "fit.fittedvalues",
    "fit.predict()",
    "fit.predict(fit.model.exog[:3])",
    "fit.predict(pd.DataFrame(fit.model.exog))",
    "fit.predict(pd.DataFrame(fit.model.exog, columns=fit.params.index))",
    "fit.predict(pd.DataFrame(fit.model.exog, columns=['one', 'male', 'years', 'high']))",
    "fit.predict(pd.Series(fit.model.exog[0]))",
    "fit.predict(complete.head(3))",
    "fit.predict(complete[['cigarettes', 'death', 'age', 'sbp']].assign(sex='Male').head(3))",
    "fit.get_prediction(fit.model.exog[:3]).summary_frame()",
    "fit.get_prediction(pd.DataFrame(fit.model.exog[:3])).predicted_mean",
    "fit.get_prediction(fit.model.exog[:3], None, None, True, None, None).predicted_mean",
    "fit.t_test('age = 0').effect",
    "fit.wald_test_terms(scalar=True).table.pvalue.astype(float)",
    "isinstance(fit, sm.regression.linear_model.RegressionResultsWrapper)",
    "copy.copy(fit) is fit",
    "repickled(fit).params",
    "reloaded(fit).predict()",
    "reloaded(fit, remove_data=True).params",
    "reloaded(fit, remove_data=True).model.exog is None",
    "reloaded(fit, remove_data=True).predict(np.array([[1, 1, 50, 1]]))",
]
CALLS += [f"(lambda fit: {use})(cohort().fit)" for use in USES]
CALLS += [
    "cohort('death ~ 0 + age + expos(cigarettes)').fit.predict(complete[['age', 'cigarettes']].head(3))",
    "cohort('death ~ age + expos(cigarettes)').fit.predict(sm.add_constant(complete[['age', 'cigarettes']]))",
    "cohort('death ~ age + expos(sex)').fit.predict(complete.head(3).assign(one=1, m=0)[['one', 'm', 'age']])",
    "(lambda fit: fit.predict(pd.DataFrame(fit.model.exog), offset=np.log(doctors.years)))(rates().fit)",
    "cohort('death ~ 0 + expos(cigarettes) + age').fit.predict(complete[['age', 'cigarettes']].head(3))",
    "rates().fit.predict(doctors)",
    "matched().fit.bse",
    "reloaded(matched().fit).params",
    "case_control(family='additive').fit.params",
    "cox().fit.params",
    "saves_names()",
    "saves_names(remove_data=True)",
]

# Release 0.1 wrote these with cohort().fit.save() and matched().fit.save(), beside its oldest dependencies.
CALLS += [f"sm.load(RELEASED / '5eea56c' / '{name}_fit.pickle').bse" for name in ("cohort", "matched")]

NAMES = ["Result", "Estimate", "Estimates", "Survey", "Table2x2", "StratifiedTable", "Variance", "AttribriskError"]
NAMES += ["attribrisk", "cap", "Result.partition"]
CALLS += [f"'{name.split('.')[-1]}' in inspect.getsource(ar.{name})" for name in NAMES]
CALLS += ["'by_level' in pydoc.render_doc(ar.Result, renderer=pydoc.plaintext)"]
