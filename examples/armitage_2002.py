"""Armitage, Berry and Matthews (2002), Statistical Methods in Medical Research, example 19.7."""

import math

from comparison import Comparison

import attribrisk_py as ar

result = ar.Table2x2([[83, 72], [3, 14]]).attributable_risk()
table = Comparison()
table.add("AR", "0.7857", result.estimate)
rest = 1 - result.estimate
table.add("log(1 - AR) and its variance", "-1.540 0.3815", math.log(rest), result.var / rest**2)
lower, upper = result.conf_int()
table.add(
    "95% limits of log(1 - AR)",
    "-2.751 -0.329",
    math.log(1 - upper),
    math.log(1 - lower),
    differs="The book works from -1.540, already rounded.",
)
table.add("95% limits of the AR", "0.281 0.936", lower, upper)
table.show()
