# Data files as R and haven write them, for tests/files/test_formats.py. Run from the project's root.
library(haven)
to <- function(name) file.path("tests/reference/files", name)

# One study, which the tests also write in the formats that Python can write.
study <- data.frame(case = c(1L, 0L, 1L, 0L), age = c(50, 61, 47, 70), dbp = c(80.5, NA, 91.25, 77))
study$town <- c("Tr\u00e8s", "None", NA, "None")
study$seen <- as.Date(c("2020-01-02", NA, "1950-03-04", "2021-12-31"))
study$drawn <- as.POSIXct(c("2020-07-01 08:30:15", "1999-12-31 23:59:59", NA, "2020-01-01 00:00:00"), tz = "Europe/Oslo")
study$clock <- hms::as_hms(c("08:30:15", NA, "23:59:59", "00:00:00"))
study$smoke <- labelled(c(2, 1, 9, 1), c(Never = 1, Current = 2, Unknown = 9))
study$sex <- labelled(c("M", "F", "F", "M"), c(Female = "F", Male = "M"))
study$units <- labelled(c(3, 99, 0, 14), c(Refused = 99))
saveRDS(study, to("study.rds"))
saveRDS(study, to("ascii.rds"), ascii = TRUE)
saveRDS(dplyr::group_by(study, case), to("grouped.rds"), compress = "xz")
saveRDS(data.table::as.data.table(study), to("table.rds"), compress = "bzip2", version = 2)
saveRDS(list(first = data.frame(x = 1), second = study), to("list.rds"))
write_sav(study, to("study.sav"))

# A workspace with all that gathers in one.
local({
  fit <- glm(case ~ 1, binomial, study["case"])
  counts <- table(study$case, study$town)
  bytes <- as.raw(1:3)
  average <- mean
  for (i in 1:1200) assign(paste0("a", i), i)
  save(list = c(ls(), "study"), file = to("workspace.RData"), compress = "xz")
})

odd <- data.frame(case = c(1, 0, 1))
odd$id <- bit64::as.integer64(c("9007199254740993", "-1", "3"))
odd$count <- bit64::as.integer64(c(1, NA, 3))
odd$level <- addNA(factor(c("b", NA, "a"), c("b", "a")))
odd$local <- as.POSIXlt(c("2020-03-01 10:11:12", NA, "1950-12-31 00:00:01"), tz = "America/New_York")
odd$followed <- as.Date(c("2020-01-11", "2020-02-01", NA)) - as.Date("2020-01-01")
odd$code <- as.character(c(1, NA, 3))
odd$inner <- data.frame(a = 1:3, b = c(TRUE, NA, FALSE))
odd$models <- list(sum, sum, sum)
odd$legacy <- c("Tr\xe8s", "a", "b")
saveRDS(odd, to("odd.rds"))

# Variable labels, as haven keeps them. `labels` holds value labels, and must not be taken for one.
labelled_columns <- data.frame(case = c(1, 0), sbp = c(150, 120))
attr(labelled_columns$sbp, "label") <- "Systolic pressure"
labelled_columns$smoke <- labelled(c(2, 1), c(Never = 1, Current = 2))
saveRDS(labelled_columns, to("labels.rds"))

# The shape of what mice() returns.
saveRDS(structure(list(data = data.frame(x = c(1, NA)), m = 2), class = "mids"), to("mids.rds"))
