"""The attributable risk of an exposure in every stratum, for many draws of the inputs at once.

The arrays here have these axes:

- draw: one value of every uncertain input. An array that depends on no uncertain input has a single draw.
- row: one of an exposure's rows of `prevalence` or `risks`.
- set: the rows of one input table that serve a stratum together.
- slot: the place of a row in its set, which is a level, a band of doses, or a point on a curve.
- profile: the strata that have the same set of prevalences and the same set of relative risks.
"""
