"""Livingston et al. (2020), Dementia prevention, intervention, and care. Lancet 396:413-46, table 1."""

import pandas as pd
from comparison import Comparison

import attribrisk_py as ar

factors = pd.DataFrame(
    [
        ("less education", 1.6, 0.400, 0.612, 0.194),
        ("hearing loss", 1.9, 0.317, 0.456, 0.222),
        ("traumatic brain injury", 1.8, 0.121, 0.552, 0.092),
        ("hypertension", 1.6, 0.089, 0.683, 0.051),
        ("alcohol", 1.2, 0.118, 0.733, 0.021),
        ("obesity", 1.6, 0.034, 0.585, 0.020),
        ("smoking", 1.6, 0.274, 0.623, 0.141),
        ("depression", 1.9, 0.132, 0.698, 0.106),
        ("social isolation", 1.6, 0.110, 0.281, 0.042),
        ("physical inactivity", 1.4, 0.177, 0.552, 0.096),
        ("diabetes", 1.5, 0.064, 0.714, 0.031),
        ("air pollution", 1.1, 0.750, 0.133, 0.063),
    ],
    columns=["exposure", "rr", "prevalence", "communality", "printed"],
).set_index("exposure")
prevalence, risks = factors[["prevalence"]], factors[["rr"]]
# Levin's formula solved for the relative risk, which is printed to one decimal only.
implied = (1 + factors.printed / (1 - factors.printed) / factors.prevalence).to_frame("rr")

table = Comparison()
as_printed = ar.burden(prevalence, implied, communality=factors.communality)
table.add("joint AR, from the twelve printed ARs", "0.397", as_printed.estimate)
weighted = as_printed.partition(method="proportional")
for name, printed in (("hearing loss", "0.082"), ("less education", "0.071")):
    table.add(f"weighted AR of {name}", printed, weighted[name].estimate)
reason = (
    "The printed ARs of social isolation and physical inactivity do not follow from the prevalence and relative risk "
    "beside them. The other ten do, within the rounding of the relative risk."
)
recomputed = ar.burden(prevalence, risks, communality=factors.communality)
table.add("joint AR, from the prevalences and relative risks", "0.397", recomputed.estimate, differs=reason)
alone = ar.burden(prevalence, risks).by_exposure()
for name in ("social isolation", "physical inactivity"):
    table.add(f"AR of {name}", f"{factors.printed[name]:.3f}", alone[name].estimate, differs=reason)
table.show()
