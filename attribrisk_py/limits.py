"""Sizes beyond which a request is refused at once. All lie well above real use; docs/files.md lists them."""

FORMULA_LENGTH = 20_000
FORMULA_NESTING = 40
TERMS = 2_000
FACTOR_LEVELS = 1_000
COEFFICIENTS = 2_000
MEDIATOR_LEVELS = 20
BRANCHES = 20_000  # combinations of the mediators' levels and the exposures that move separately
MATRIX_ENTRIES = 1_000_000_000  # 8 GB
REPLICATES = 1_000_000
SHARED_EXPOSURES = 50  # each is a bit of an integer
SUBSET_EXPOSURES = 16  # of which every subset is visited, as partial uptake needs
ORDERED_EXPOSURES = 150  # each step of a sequence moves every exposure before it
SUBGROUPS = 5_000  # or levels, of one question
INFLUENCES = 250_000_000  # sampled units x subgroups, beyond 500 subgroups; 2 GB, in a few copies
TARGETS = 500  # scenarios, or values of a sweep
TIMES = 500
COMPARED = 200  # results, of which every pair is matched
ANSWERS = 20_000  # of one question; their covariance takes 3.2 GB
EXPANDED_ROWS = 5_000_000  # how far counts are expanded for a function that cannot take weights
# Compressed input may expand to this many bytes, or to this many times its own size if that is more.
EXPANDED_BYTES = 500_000_000
EXPANSION = 100
# The next four bind only a file that is small for what it holds, so that real data of any size are read.
READING_BYTES = 3_700_000_000  # of memory, to turn the wanted columns into a DataFrame
SHEET_CELLS = 20_000_000
READSTAT_VALUES = 80_000_000  # from Stata, SPSS and SAS, whose reader takes them one by one
R_OBJECTS = 1_200_000  # list elements, each of which is parsed in Python
PLOTTED_ROWS = 1_500
BURDEN_ROWS = 10_000_000
BURDEN_EXPOSURES = 5_000
BURDEN_COMBINATIONS = 30_000_000  # levels x strata that differ, summed over the exposures
BURDEN_ANSWERS = 200_000  # of one question; their covariance is not formed
DRAWN_ANSWERS = 220_000_000  # answers x draws, which are kept
# A step is about a nanosecond. A table of many strata is real work, and may take longer.
BURDEN_STEPS = 18_000_000_000
BURDEN_STEPS_A_STRATUM = 4_000_000
