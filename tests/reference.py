"""Independent reference values, described in ``data/README.md``."""

from pathlib import Path

import pandas as pd

DATA = Path(__file__).parent / "data"


def values(name):
    return pd.read_csv(DATA / "values" / f"{name}.csv")
