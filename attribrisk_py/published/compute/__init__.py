"""The attributable risk of an exposure in every stratum, for many draws of the inputs at once."""
