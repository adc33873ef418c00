"""From the baseline argument to the changed rows of the design matrix."""
