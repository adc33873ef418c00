# Writes populations.json. Run from the project's root. It needs pifpaf 2.0 (Zepeda-Tello and Camacho-Garcia-Formenti).
library(survey)
library(survival)
library(pifpaf)
set.seed(1)
found <- list()

# A burden from the adults of NHANES, by the survey package.
nhanes <- transform(read.csv("datasets/nhanes.csv"), male = sex == "Male")
nhanes <- transform(nhanes, observed = 2^high_chol * 1.5^male, target = 1.5^male)
whole <- svydesign(ids = ~psu, strata = ~stratum, weights = ~weight, nest = TRUE, data = nhanes)
adults <- function(design) subset(design, age != "0-19" & !is.na(high_chol))
fraction <- function(design) {
  ratio <- svyratio(~target, ~observed, adults(design))
  c(1 - coef(ratio), SE(ratio))
}
found$linearised <- fraction(whole)
found$jackknife <- fraction(as.svrepdesign(whole, type = "JKn"))
ratios <- svyby(~target, ~age, adults(whole), svyratio, denominator = ~observed, covmat = TRUE)
weighted <- svycontrast(ratios, c(100, 300, 600) / 1000)
found$by_age <- c(1 - coef(ratios), SE(ratios), 1 - coef(weighted), SE(weighted))

# pifpaf gives bootstrap replicates of the rows and of the log relative risks together.
# It is slow with many at a time, so each figure joins 20 runs of 500.
replicates <- function(run) unlist(lapply(1:20, function(i) run()@pif_classulations[, 1]))
figures <- function(values) c(mean(values), sd(values), quantile(values, c(0.025, 0.975)))
found$pifpaf_survey <- figures(replicates(function() paf(
  adults(svrep::as_bootstrap_design(whole, replicates = 500)),
  theta = log(c(2, 1.5)), rr = function(X, theta) exp(theta[1] * X[, "high_chol"] + theta[2] * X[, "male"]),
  additional_theta_arguments = diag(c(0.05, 0.02)^2)
)))
nhefs <- na.omit(read.csv("datasets/nhefs.csv"))
found$pifpaf_slope <- figures(replicates(function() pif(
  svydesign(ids = ~1, weights = rep(1000, nrow(nhefs)), data = nhefs),
  theta = log(1.3), rr = function(X, theta) exp(theta[1] * pmax(X[, "sbp"] - 115, 0) / 10),
  cft = function(X) transform(X, sbp = pmin(sbp, 140)),
  additional_theta_arguments = 0.02^2, n_bootstrap_samples = 500
)))

# A stratified Cox model of the odd rows of flchain, in its even rows from the age of 70.
flchain <- read.csv("datasets/flchain.csv")
fit <- coxph(Surv(days, death) ~ age + flc + strata(sex), flchain[c(TRUE, FALSE), ], ties = "breslow")
other <- subset(flchain[c(FALSE, TRUE), ], age >= 70)
risk <- function(rows) mean(1 - exp(-predict(fit, transform(rows, days = 3650), type = "expected")))
found$cox <- c(risk(other), risk(transform(other, flc = pmin(flc, 3))))

lines <- sprintf('  "%s": [%s]', names(found), sapply(found, function(x) paste(sprintf("%.10g", x), collapse = ", ")))
versions <- sprintf('  "%s": "%s"', c("survey", "survival", "pifpaf"), sapply(c("survey", "survival", "pifpaf"), function(x) format(packageVersion(x))))
writeLines(c("{", paste(c(versions, lines), collapse = ",\n"), "}"), "tests/reference/populations.json")
