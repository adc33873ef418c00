"""Questions as ratios of weighted sums on one fit, with their derivatives."""
