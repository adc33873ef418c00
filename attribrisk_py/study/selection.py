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


def subset_mask(data: pd.DataFrame, subset: Any, variables: Mapping[str, Any]) -> Mask:
    """As in R, a row for which the condition is missing is left out."""
    condition = subset if isinstance(subset, str) else ""
    if isinstance(subset, str):
        plain, dates = dated_conditions.rewritten(condition, data)
        try:
            subset = data.eval(plain, engine="python", local_dict={**variables, **dates}, global_dict={})
        except Exception as error:
            unknown = str(error).split("'")[1] if isinstance(error, NameError) and "'" in str(error) else ""
            raise AttribriskError(
                f"subset={show(subset)} could not be evaluated ({error}).{did_you_mean(unknown, data.columns)} Write "
                "it as for DataFrame.query, as in \"age >= 50 and sex == 'F'\", with `back quotes` around odd names."
            ) from None
        if not isinstance(subset, pd.Series):
            raise AttribriskError(
                f"subset={show(condition)} is not a condition on the rows. To compare, write ==, not =."
            )
    values = dtypes.plain(user_data.aligned(data, subset, "subset"))
    if not dtypes.is_truth(values):
        raise AttribriskError("subset must be True or False for each row, or a condition such as 'age >= 50'.")
    mask = values.to_numpy(dtype=bool, na_value=False)
    if not mask.any():
        raise AttribriskError("subset selects no rows. Check the condition against the values in the data.")
    if re.search(r"!=|\bnot\b|~", condition) and not re.search(r"(is|not)n(a|ull)", condition):
        _check_negation(data, condition, mask)
    return mask


def _check_negation(data: pd.DataFrame, condition: str, mask: Mask) -> None:
    """In pandas, though not in R, an unknown value differs from everything."""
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
