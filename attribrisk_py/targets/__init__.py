"""From the `baseline` argument to a change for each exposure, and from those to the changed design matrix.

`rules.py`, `baseline.py` and `changes.py` serve every kind of result. The other files work on the rows of a study.
"""
