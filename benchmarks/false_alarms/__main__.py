"""False alarms on correct analyses: python -m benchmarks.false_alarms [--studies N] [--output FILE]"""

import argparse
from pathlib import Path

import joblib
import pandas as pd

from benchmarks.false_alarms.study import SETTINGS, simulate, table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=2000)
    parser.add_argument("--output", type=Path, default=Path(__file__).parents[1] / "false_alarms.csv")
    options = parser.parse_args()
    jobs = [joblib.delayed(simulate)(name, options.studies) for name in SETTINGS]
    pd.concat(joblib.Parallel(n_jobs=-1)(jobs)).to_csv(options.output, index=False)
    print(table(pd.read_csv(options.output)))


if __name__ == "__main__":
    main()
