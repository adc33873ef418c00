# Writes cox.json. Run from the project's root: Rscript tests/reference/cox.R
library(survival)
d <- read.csv("datasets/flchain.csv")
d <- d[seq(1, nrow(d), 6), ]
d$years <- ceiling((d$days + 1) / 91) / 4 # many ties
d$w <- 1.5 + seq_len(nrow(d)) %% 3
d$family <- seq_len(nrow(d)) %/% 4
d$band <- cut(d$age, c(0, 60, 75, 200))
d$status <- factor(d$status, c("censored", "circulatory", "cancer", "other"))
target <- transform(d, flc = pmin(flc, 3))

risk <- function(fit, new, horizon, start = NULL, w = rep(1, nrow(new))) {
  if (!is.null(start)) w <- w * (new$age + new$years > start) # only those followed into the window
  curves <- if (is.null(start)) survfit(fit, new, se.fit = FALSE) else survfit(fit, new, se.fit = FALSE, start.time = start)
  weighted.mean(1 - as.vector(summary(curves, times = horizon, extend = TRUE)$surv), w)
}
describe <- function(fit, ...) {
  tests <- cox.zph(fit)$table
  list(
    coef = unname(coef(fit)), se = unname(sqrt(diag(vcov(fit)))), loglik = fit$loglik[2], zph = unname(tests[, "chisq"]),
    risks = c(risk(fit, d, ...), risk(fit, target, ...))
  )
}
several <- coxph(Surv(years, status) ~ age + sex + flc, d, id = seq_len(nrow(d)), ties = "breslow")
incidence <- function(new) mean(summary(survfit(several, new), times = 8)$pstate[, , 2])

values <- list(
  efron = describe(coxph(Surv(years, death) ~ band + sex + flc, d), 8),
  breslow = describe(coxph(Surv(years, death) ~ band + sex + flc, d, ties = "breslow"), 8),
  strata = describe(coxph(Surv(years, death) ~ age + flc + strata(sex), d), 8),
  entry = describe(coxph(Surv(age, age + years, death) ~ sex + flc, d), 85, start = 65.1),
  weights = describe(coxph(Surv(years, death) ~ band + sex + flc, d, weights = w), 8, w = d$w),
  clusters = describe(coxph(Surv(years, death) ~ band + sex + flc + cluster(family), d), 8),
  competing = list(coef = unname(coef(several)), risks = c(incidence(d), incidence(target)))
)
writeLines(jsonlite::toJSON(values, digits = 10, auto_unbox = TRUE, pretty = TRUE), "tests/reference/cox.json")
