# Writes what the tests expect from R: r.json and two data files. Run from the top of the project with survival, survey and
# jsonlite. The tests themselves do not need R.
suppressMessages({library(splines); library(survival); library(survey)})
read <- function(name) read.csv(file.path("datasets", paste0(name, ".csv")), stringsAsFactors = TRUE, na.strings = "")
exact <- glm.control(epsilon = 1e-13, maxit = 100)
out <- list(versions = paste(R.version.string, "survival", packageVersion("survival"), "survey", packageVersion("survey")))

# Formulas: glm() and predict() with the pressure capped at 130.
nhefs <- na.omit(read("nhefs"))
expos <- function(x) x
formulas <- c(
  "death ~ age * (sex + expos(sbp))", "death ~ (age + sex + expos(sbp))^2", "death ~ . - sbp + expos(sbp) - exercise",
  "death ~ age + expos(sbp) + I(sbp^2)", "death ~ age + expos(log(sbp)) + sqrt(cigarettes) + exp(-age / 50)",
  "death ~ poly(age, 3) + expos(poly(sbp, 2))", "death ~ ns(age, 3) + expos(ns(sbp, df = 4))",
  "death ~ bs(age, df = 5) + expos(bs(sbp, knots = c(120, 150), degree = 2))",
  "death ~ age + expos(ns(sbp, knots = 135, Boundary.knots = c(110, 170)))",
  "death ~ cut(age, 4) + expos(cut(sbp, c(0, 120, 140, Inf), right = FALSE))",
  "death ~ cut(age, 10 * 2:8) + expos(cut(sbp, quantile(sbp, 0:4 / 4), include.lowest = TRUE))",
  "death ~ sex / age + expos(sbp >= 140)", "death ~ sex + age %in% sex + expos(pmax(sbp - 120, 0))",
  "death ~ relevel(exercise, ref = 'Much') + as.factor(age %/% 20) + expos(I(sbp / 10))",
  "death ~ age + expos(sbp > 150 | sbp > 135 & !sex == 'Male')", "death ~ scale(age) + expos(scale(sbp)) + offset(log(age))",
  "death ~ I(2 * age %% 7) + (cigarettes >= 20) + expos(ifelse(sbp > 140, sbp - 140, 0))",
  "death ~ age + I(exercise %in% c('Much', 'Moderate')) + expos(sbp) + interaction(sex, age > 50)"
)
for (text in formulas) {
  # predict() keeps knots only for an outermost call, and never keeps quantile()'s breaks, so those are written out.
  plain <- gsub("expos\\(((ns|bs|poly|scale)\\(.*?\\))\\)($| )", "\\1\\3", text, perl = TRUE)
  plain <- sub("quantile(sbp, 0:4 / 4)", deparse(unname(quantile(nhefs$sbp))), plain, fixed = TRUE)
  fit <- glm(as.formula(plain), binomial, nhefs, control = exact)
  risk <- suppressWarnings(predict(fit, transform(nhefs, sbp = pmin(sbp, 130)), type = "response"))
  out$formulas[[text]] <- c(1 - sum(risk) / sum(fitted(fit)), deviance(fit))
}
out$bases <- unname(coef(glm(death ~ poly(age, 2) + ns(sbp, 3) + bs(cigarettes, 4), binomial, nhefs, control = exact)))

# The exact conditional likelihood, in sets of up to 60 with several cases each.
nhefs$set <- nhefs$age
fit <- clogit(death ~ sbp + cigarettes + strata(set), nhefs, method = "exact", control = coxph.control(eps = 1e-11))
out$clogit <- list(coef = unname(coef(fit)), se = unname(sqrt(diag(vcov(fit)))), loglik = fit$loglik[2])

# Surveys. With one binary exposure the attributable risk is a function of four totals, which svycontrast() linearises.
nhanes <- transform(read("nhanes"), known = !is.na(high_chol), size = 4 + stratum %% 5)
nhanes <- transform(nhanes, n = 1 * known, y = ifelse(known, high_chol, 0), n0 = 1 * (known & sex == "Male"))
nhanes$y0 <- nhanes$y * nhanes$n0
levin <- function(design, quantity = quote(1 - (y0 / n0) / (y / n))) {
  value <- svycontrast(svytotal(~ n + y + n0 + y0, design), quantity)
  c(coef(value), SE(value), degf(design))
}
plan <- function(data, ...) svydesign(~psu, strata = ~stratum, weights = ~weight, nest = TRUE, data = data, ...)
design <- plan(nhanes)
out$survey <- list(
  whole = levin(design), cases = levin(design, quote(y - n * y0 / n0)), fpc = levin(plan(nhanes, fpc = ~size)),
  domain = levin(subset(design, race == "Black" & age == "60+")),
  weights_only = levin(svydesign(~1, weights = ~weight, data = nhanes))
)
for (rule in c("certainty", "adjust", "average")) {
  options(survey.lonely.psu = rule)
  lonely <- plan(subset(nhanes, stratum > 76 | psu == 1))
  # One total of influence values, because "adjust" centres at 0, which is their mean.
  t <- coef(svytotal(~ n + y + n0 + y0, lonely))
  u <- with(lonely$variables, (t["y0"] / t["n0"]) / (t["y"] / t["n"]) * (y / t["y"] - n / t["n"] + n0 / t["n0"] - y0 / t["y0"]))
  out$survey[[rule]] <- c(levin(lonely)[1], SE(svytotal(u, lonely)), degf(lonely))
}
inner <- subset(lonely, stratum < 82)
out$survey$average_domain <- levin(inner)
adjusted <- function(w, data) {
  fit <- suppressWarnings(glm(high_chol ~ sex + age, binomial, cbind(data, w), weights = w / mean(w), control = exact))
  w <- w[data$known]
  1 - sum(w * predict(fit, transform(data[data$known, ], sex = "Male"), type = "response")) / sum(w * fitted(fit))
}
replicated <- function(design) with(list(value = withReplicates(design, adjusted)), c(coef(value), SE(value)))
out$survey$jackknife <- replicated(as.svrepdesign(design, "JKn"))
out$survey$jackknife_fpc <- replicated(as.svrepdesign(plan(nhanes, fpc = ~size), "JKn"))
hadamard16 <- Reduce(kronecker, rep(list(matrix(c(1, 1, 1, -1), 2)), 4))
half <- t(hadamard16[, nhanes$stratum - 73]) * ifelse(nhanes$psu == 1, 1, -1)
supplied <- function(factors, ...) {
  replicated(svrepdesign(data = nhanes, weights = ~weight, repweights = factors * nhanes$weight, ...))
}
out$survey$brr <- supplied(1 + half, type = "BRR")
out$survey$fay <- supplied(1 + 0.7 * half, type = "Fay", rho = 0.3, mse = TRUE)
out$survey$bootstrap <- supplied(1 + half, type = "bootstrap")
out$survey$jk1 <- supplied(outer(nhanes$stratum, 75:89, "!=") * 15 / 14, type = "JK1", scale = 14 / 15)
fit <- svyglm(high_chol ~ relevel(sex, "Male") + age, design, family = quasibinomial, control = exact)
out$survey$coefficient_se <- unname(SE(fit))

# Stratified tables.
tables <- xtabs(n ~ alcohol + cases + first_birth, read("nasca"))[c("1.5+g/day", "<1.5g/day"), c("1", "0"), ]
out$tables <- list(
  mantel_haenszel = unname(mantelhaen.test(tables)$estimate),
  conditional = unname(mantelhaen.test(tables, exact = TRUE)$estimate),
  sample_size = power.prop.test(p1 = 0.1, p2 = 0.19, power = 0.9, sig.level = 0.01, tol = 1e-10)$n,
  power = power.prop.test(n = 120, p1 = 0.3, p2 = 0.44)$power
)
writeLines(jsonlite::toJSON(out, digits = 12, pretty = TRUE, auto_unbox = TRUE), "tests/reference/r.json")

# Data files as R writes them. `drink` has the class and attribute that haven gives a labelled column.
study <- data.frame(case = c(1L, 0L, NA), smoke = factor(c("Current", "Never", NA), c("Never", "Current")), dbp = c(80.5, NA, 70))
study$drink <- structure(c(2, 1, 2), labels = c(None = 1, Heavy = 2), class = c("haven_labelled", "vctrs_vctr", "double"))
study$age <- structure(c(50, 999, 60), na_values = 999, class = c("haven_labelled_spss", class(study$drink)))
study$scaled <- scale(c(1, 2, 3))
study$seen <- as.Date(c("2020-01-02", NA, "2020-03-04"))
saveRDS(study, "tests/reference/study.rds")
save(study, file = "tests/reference/study.RData")
