"""Turn an R-style formula into evaluated variables and a design matrix.

`parse.py` reads the text, with the help of `tokens.py` and the term algebra in `terms.py`. Each variable is translated
to Python (`translate.py`) and compiled as an `Expression`. `variables.py` holds its values, and `matrix.py` has patsy
code them as columns. The functions that a formula can call are listed in `functions.py`.
"""
