# Rscript peers.R WORKLOAD FILE REPEATS prints the median seconds, the estimate and its standard error.
# It exits with status 3 if the package is not installed.
arguments <- commandArgs(trailingOnly = TRUE)
workload <- arguments[1]
package <- switch(workload,
  sets = , cox = , competing = "survival", ate = "riskRegression", shares = "averisk",
  graph = "graphPAF", "attribrisk"
)
if (!suppressMessages(suppressWarnings(require(package, character.only = TRUE)))) quit(status = 3)
d <- read.csv(arguments[2], stringsAsFactors = TRUE, na.strings = "")

answer <- function(fit) c(fit$attribrisk, sqrt(fit$var))
stroke <- function(...) {
  target <- data.frame(smoke = factor("Never", levels(d$smoke)), diastolic = 0.9 * d$diastolic)
  answer(attribrisk(cases ~ age + expos(smoke) + expos(diastolic), data = d, baseline = target, ...))
}
# attribrisk draws 500 bootstrap replicates by default.
run <- switch(workload,
  benichou = function() answer(attribrisk(cases ~ age * smoke + expos(alcohol), data = d, k = 0)),
  jackknife = function() stroke(k = 0),
  bootstrap = function() stroke(varmethod = "bootstrap"),
  matched = function() {
    answer(attribrisk(cases ~ strata(match.id) + expos(hbp) + dm + ihd, data = d, varmethod = "bootstrap"))
  },
  sets = function() {
    fit <- clogit(y ~ e + x1 + x2 + x3 + x4 + strata(set), data = d)
    c(coef(fit)[1], sqrt(vcov(fit)[1, 1]))
  },
  cox = , competing = function() {
    fit <- coxph(Surv(time, status == 1) ~ x0 + x1 + x2 + x3 + x4 + x5 + x6 + x7 + x8, data = d)
    c(coef(fit)[1], sqrt(vcov(fit)[1, 1]))
  },
  ate = function() {
    d$x0 <- factor(d$x0)
    library(prodlim)
    fit <- CSC(Hist(time, status) ~ x0 + x1 + x2 + x3 + x4 + x5 + x6 + x7 + x8, data = d)
    risks <- ate(fit, treatment = "x0", data = d, times = 10, cause = 1, verbose = FALSE, product.limit = FALSE)$meanRisk
    c(risks$estimate[1], risks$se[1])
  },
  shares = function() {
    d$alcohol <- factor(d$alcohol)
    d$region <- factor(d$region)
    exposures <- case ~ smoking + stress + exercise + diabetes + early_stage_heart_disease + high_blood_pressure + alcohol
    shares <- getAF(exposures, d,
      cat_confounders = c("region", "sex"), cont_confounders = "age", prev = 0.0035, ci = TRUE, conf_level = 0.95
    )
    c(shares[1, 1], (shares[3, 1] - shares[2, 1]) / (2 * qnorm(0.975)))
  },
  # graphPAF draws 50 bootstrap replicates by default.
  graph = function() {
    d$region <- factor(d$region)
    nodes <- c("exercise", "high_blood_pressure", "diabetes", "case")
    parents <- list(c(), "exercise", "exercise", nodes[1:3])
    models <- automatic_fit(d, parents, nodes, prev = 0.0035, common = "region + sex + age")
    joint <- joint_paf(models[[4]]$data, models, parents, nodes, prev = 0.0035, riskfactor_vec = "exercise", ci = TRUE)
    limits <- unlist(joint$jointpaf[c("norm_lower", "norm_upper")])
    c(joint$jointpaf$est, diff(limits) / (2 * qnorm(0.975)))
  }
)

set.seed(1)
repeats <- as.integer(arguments[3])
if (repeats > 1) invisible(suppressWarnings(run()))
seconds <- numeric(repeats)
for (i in seq_len(repeats)) {
  seconds[i] <- system.time(capture.output(result <- suppressWarnings(run())))[["elapsed"]]
}
cat(median(seconds), format(result, digits = 12), "\n")
