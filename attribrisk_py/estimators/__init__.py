"""The mathematics of every question: ratios of weighted sums on one fit, with their derivatives.

Start at `posing.py`, which turns a fit and some targets into a `Question`. The sums are in `statistic.py`, with each
estimator's terms in `formulas.py`, or in `horizon.py` for the risk by a given time.
"""
