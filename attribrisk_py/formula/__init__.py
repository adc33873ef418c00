"""From R-style text to evaluated variables and a patsy design matrix."""
