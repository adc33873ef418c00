"""The publications that a methods paragraph may cite."""

_WORKS = {
    "Barnard": (
        "Barnard J, Rubin DB. Small-sample degrees of freedom with multiple imputation. Biometrika 1999;86:948-55."
    ),
    "Basu": (
        "Basu S, Landis JR. Model-based estimation of population attributable risk under cross-sectional sampling. Am "
        "J Epidemiol 1995;142:1338-43."
    ),
    "Benichou": (
        "Benichou J, Gail MH. Variance calculations and confidence intervals for estimates of the attributable risk "
        "based on logistic models. Biometrics 1990;46:991-1003."
    ),
    "Binder": (
        "Binder DA. On the variances of asymptotically normal estimators from complex surveys. Int Stat Rev "
        "1983;51:279-92."
    ),
    "Bruzzi": (
        "Bruzzi P, Green SB, Byar DP, Brinton LA, Schairer C. Estimating the population attributable risk for multiple "
        "risk factors using case-control data. Am J Epidemiol 1985;122:904-14."
    ),
    "Chen": (
        "Chen L, Lin DY, Zeng D. Attributable fraction functions for censored event times. Biometrika 2010;97:713-26."
    ),
    "Cox": "Cox DR. Regression models and life tables (with discussion). J R Stat Soc B 1972;34:187-220.",
    "Ding": "Ding P, VanderWeele TJ. Sensitivity analysis without assumptions. Epidemiology 2016;27:368-77.",
    "Efron": "Efron B. Better bootstrap confidence intervals. J Am Stat Assoc 1987;82:171-85.",
    "Eide": (
        "Eide GE, Gefeller O. Sequential and average attributable fractions as aids in the selection of preventive "
        "strategies. J Clin Epidemiol 1995;48:645-55."
    ),
    "Ferguson": (
        "Ferguson J, O'Connell M, O'Donnell M. Revisiting sequential attributable fractions. Arch Public Health "
        "2020;78:67."
    ),
    "Firth": "Firth D. Bias reduction of maximum likelihood estimates. Biometrika 1993;80:27-38.",
    "Greenland": (
        "Greenland S, Drescher K. Maximum likelihood estimation of the attributable fraction from logistic models. "
        "Biometrics 1993;49:865-72."
    ),
    "Leung": (
        "Leung HM, Kupper LL. Comparisons of confidence intervals for attributable risk. Biometrics 1981;37:293-302."
    ),
    "Levin": "Levin ML. The occurrence of lung cancer in man. Acta Unio Int Contra Cancrum 1953;9:531-41.",
    "Miettinen": (
        "Miettinen OS. Proportion of disease caused or prevented by a given exposure, trait or intervention. Am J "
        "Epidemiol 1974;99:325-32."
    ),
    "OConnell": (
        "O'Connell MM, Ferguson JP. Pathway-specific population attributable fractions. Int J Epidemiol "
        "2022;51:1957-69."
    ),
    "Puhr": (
        "Puhr R, Heinze G, Nold M, Lusa L, Geroldinger A. Firth's logistic regression with rare events: accurate "
        "effect estimates and predictions? Stat Med 2017;36:2302-17."
    ),
    "Rao": (
        "Rao JNK, Wu CFJ, Yue K. Some recent work on resampling methods for complex surveys. Surv Methodol "
        "1992;18:209-17."
    ),
    "Rubin": "Rubin DB. Multiple Imputation for Nonresponse in Surveys. New York: Wiley; 1987.",
    "Satterthwaite": (
        "Satterthwaite FE. An approximate distribution of estimates of variance components. Biometrics Bull "
        "1946;2:110-4."
    ),
    "VanderWeele": (
        "VanderWeele TJ, Ding P. Sensitivity analysis in observational research: introducing the E-value. Ann Intern "
        "Med 2017;167:268-74."
    ),
    "Walter": "Walter SD. The distribution of Levin's measure of attributable risk. Biometrika 1975;62:371-4.",
    "Weesie": (
        "Weesie J. Seemingly unrelated estimation and the cluster-adjusted sandwich estimator. Stata Tech Bull "
        "1999;52:34-47."
    ),
    "Zou": (
        "Zou GY, Donner A. Construction of confidence limits about effect measures: a general approach. Stat Med "
        "2008;27:1693-702."
    ),
}


class Citations:
    """Called with some keys, it gives their numbers in brackets, in the order of first use."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}

    def __call__(self, *keys: str) -> str:
        return f"[{', '.join(str(self._numbers.setdefault(key, len(self._numbers) + 1)) for key in keys)}]"

    @property
    def references(self) -> list[str]:
        return [_WORKS[key] for key in self._numbers]
