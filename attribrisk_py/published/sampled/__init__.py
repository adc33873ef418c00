"""A burden whose exposures come from the rows of a `Sample`, and not from a table of prevalences.

The sample is first summarised as such a table (`exposures.py`). That is matched to the relative risks as any table is,
which gives the levels, the curves, the targets and their checks. Only the arithmetic differs: it sums over *cells*,
each of which is the people of one stratum who have the same exposures.
"""
