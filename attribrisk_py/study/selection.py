"""The rows that `subset` selects."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Mask
from attribrisk_py.columns import dtypes, user_data
from attribrisk_py.errors import AttribriskError, did_you_mean, listing, show, warn
from attribrisk_py.study import dated_conditions

_NEGATION = re.compile(r"!=|\bnot\b|~")
_TEST_FOR_MISSING = re.compile(r"(is|not)n(a|ull)")


def subset_mask(data: pd.DataFrame, subset: Any, variables: Mapping[str, Any]) -> Mask:
    """Which rows `subset` selects. As in R, a row for which the condition is missing is left out."""
    condition = ""
    if isinstance(subset, str):
        condition, subset = subset, _evaluate(subset, data, variables)
    values = dtypes.plain(user_data.aligned(data, subset, "subset"))
    if not dtypes.is_truth(values):
        raise AttribriskError("subset must be True or False for each row, or a condition such as 'age >= 50'.")
    mask = values.to_numpy(dtype=bool, na_value=False)
    if not mask.any():
        raise AttribriskError("subset selects no rows. Check the condition against the values in the data.")
    if _NEGATION.search(condition) and not _TEST_FOR_MISSING.search(condition):
        _check_negation(data, condition, mask)
    return mask


def _evaluate(condition: str, data: pd.DataFrame, variables: Mapping[str, Any]) -> pd.Series:
    plain, dates = dated_conditions.rewritten(condition, data)
    try:
        values = data.eval(plain, engine="python", local_dict={**variables, **dates}, global_dict={})
    except Exception as error:
        unknown = str(error).split("'")[1] if isinstance(error, NameError) and "'" in str(error) else ""
        raise AttribriskError(
            f"subset={show(condition)} could not be evaluated ({error}).{did_you_mean(unknown, data.columns)} Write "
            "it as for DataFrame.query, as in \"age >= 50 and sex == 'F'\", with `back quotes` around odd names."
        ) from None
    if not isinstance(values, pd.Series):
        raise AttribriskError(f"subset={show(condition)} is not a condition on the rows. To compare, write ==, not =.")
    return values


def _check_negation(data: pd.DataFrame, condition: str, mask: Mask) -> None:
    """Warn if a negation keeps rows with missing values, as it does in pandas and not in R, or keeps every row."""
    named = [
        label for label in data.columns if re.search(rf"(?<![\w'\"]){re.escape(str(label))}(?![\w'\"])", condition)
    ]
    if unknown := int(np.sum(data[named].isna().any(axis=1).to_numpy() & mask)):
        warn(
            f"subset={show(condition)} keeps {unknown:,} rows in which {listing(named)} is missing, as DataFrame.query "
            f"does. To leave them out, add 'and {named[0]}.notna()'."
        )
    elif mask.all():
        warn(f"subset={show(condition)} leaves out no row. Check its values against those in the data.")
