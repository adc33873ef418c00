# Writes mice.json. Run from the project's root.
# The imputations are stand-ins that Python can make too: each takes a missing sbp from a later row that has one.
library(mice)
data <- read.csv("datasets/nhefs.csv")
known <- which(!is.na(data$sbp))
missing <- which(is.na(data$sbp))
fits <- lapply(1:4, function(m) {
  data$sbp[missing] <- data$sbp[known[m * seq_along(missing)]]
  glm(death ~ age + sbp, binomial, data, control = list(epsilon = 1e-14))
})
pooled <- summary(pool(fits), conf.int = TRUE, exponentiate = TRUE)
sbp <- unlist(pooled[pooled$term == "sbp", c("estimate", "2.5 %", "97.5 %", "p.value")])
cat(sprintf('{"mice": "%s", "sbp": [%s]}\n', packageVersion("mice"), paste(sprintf("%.12g", sbp), collapse = ", ")), file = "tests/reference/mice.json")
