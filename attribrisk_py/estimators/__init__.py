"""The mathematics of every question: ratios of weighted sums on one fit, with their derivatives."""
