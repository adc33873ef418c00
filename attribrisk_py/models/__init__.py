"""Likelihoods, and the solver that maximises them under many weight vectors at once.

`layout.py` turns a study into a `Model`: a predictor and a likelihood. `fit.py` fits it with `newton.py`, and
`refits.py` fits it again for resampling. `aliasing.py` and `separation.py` deal with coefficients that the data do not
determine. Matched sets have their likelihood in `conditional.py`, and the Cox model in `partial.py`.
"""
