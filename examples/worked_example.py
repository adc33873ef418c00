"""From a DataFrame to a table and a figure: what share of deaths in NHEFS goes with three exposures?

Writes nhefs_shares.csv and nhefs_shares.png to the current folder. It needs the extra named plot. The model is kept
short to show the method, and is not a causal analysis of these data.
"""

import matplotlib.pyplot as plt
import numpy as np

import attribrisk_py as ar

data = ar.datasets.load("nhefs")
result = ar.attribrisk(
    "death ~ ns(age, 3) + sex + expos(ns(sbp, 2)) + expos(cigarettes) + expos(exercise)",
    data,
    design="cohort",
    baseline={"sbp": ar.cap(130), "cigarettes": ar.cap(5), "exercise": "Much"},
)
print(result.summary(), end="\n\n")

shares = result.partition()
shares.to_frame().to_csv("nhefs_shares.csv")
print(shares, end="\n\n")

unchanged = {"sbp": ar.keep(), "cigarettes": ar.keep(), "exercise": ar.keep()}
policies = result.scenarios(
    {
        "treat pressure above 140": unchanged | {"sbp": ar.cap(140)},
        "half of smokers cut down to 5 a day": unchanged | {"cigarettes": ar.partly(ar.cap(5), 0.5)},
    }
)
print(policies, policies.contrast(*policies), sep="\n\n")

figure, (top, bottom) = plt.subplots(2, figsize=(7, 6), height_ratios=(1, 2), layout="constrained")
shares.plot(top)
result.plot_sweep("sbp", np.arange(115, 181, 5), ar.cap, bottom)
figure.savefig("nhefs_shares.png", dpi=200)
