"""Several results as one: pooled over imputations, or compared side by side."""
