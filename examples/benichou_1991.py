"""Benichou's (1991) 18 models, as the vignette of R's attribrisk lists them: the attributable risk and its SD."""

from comparison import Comparison

import attribrisk_py as ar

EMPTY_CELLS = "Empty cells make some coefficients infinite. Ours is the limit as they go to infinity."
LAST_DIGIT = "The SD lies within 0.00005 of the point where the printed digit would change."
ROUNDED_TWICE = "Coughlin et al. print 0.395, and this is that figure rounded again."
MODELS = [
    ("expos(alcohol80)", "0.40 0.042", ROUNDED_TWICE),
    ("age * smoke + expos(alcohol80)", "0.38 0.044", ""),
    ("age * (smoke + expos(alcohol80))", "0.38 0.044", ""),
    ("smoke * (age + expos(alcohol80))", "0.38 0.044", ""),
    ("age * smoke * expos(alcohol80)", "0.38 0.044", EMPTY_CELLS),
    ("expos(alcohol40)", "0.71 0.051", ""),
    ("age * smoke + expos(alcohol40)", "0.72 0.050", ""),
    ("age * (smoke + expos(alcohol40))", "0.72 0.050", ""),
    ("smoke * (age + expos(alcohol40))", "0.70 0.054", ""),
    ("age * smoke * expos(alcohol40)", "0.70 0.056", EMPTY_CELLS),
    ("expos(alcohol)", "0.71 0.051", ""),
    ("age * smoke + expos(alcohol)", "0.72 0.050", ""),
    ("age * (smoke + expos(alcohol))", "0.73 0.050", ""),
    ("smoke * (age + expos(alcohol))", "0.70 0.054", LAST_DIGIT),
    ("age * smoke * expos(alcohol)", "0.70 NA", EMPTY_CELLS),
    ("expos(fsmoke.alc)", "0.86 0.046", ""),
    ("age + expos(fsmoke.alc)", "0.87 0.045", LAST_DIGIT),
    ("age * expos(fsmoke.alc)", "0.87 0.044", ""),
]

data = ar.datasets.load("benichou")
table = Comparison()
for number, (terms, printed, reason) in enumerate(MODELS, 1):
    result = ar.attribrisk(f"cases ~ {terms}", data)
    table.add(f"{number}. `{terms}`: AR, SD", printed, result.estimate, result.se, differs=reason)
table.show()
