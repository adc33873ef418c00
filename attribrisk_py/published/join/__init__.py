"""Match the rows of `prevalence` and `risks` to each other, and to the strata of `cases`."""
