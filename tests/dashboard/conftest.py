import pandas as pd
import pytest

import soilens


@pytest.fixture(scope="session")
def years(tmp_path_factory):
    """The store of two years with monthly output, on two sites with two layers."""
    rain = {"distribution": "uniform", "min": 0.1, "max": 0.3}
    study = {
        "members": 6,
        "sites": {"file": pd.DataFrame({"x": [0.0, 100], "y": [0.0, 50], "area": [1.0, 3]})},
        "forcing": {"start": "2001-01-01", "end": "2003-01-01", "precipitation": rain, "potential_evaporation": 0.05},
        "column": {"depth": 50, "initial": {"head": -50}},
        "layers": {"A": {"top": 0, "texture": "loam"}, "B": {"top": 20, "texture": "sand"}},
        "output": {"interval": "month", "depths": [10, 40], "numerical_error": False},
    }
    store = tmp_path_factory.mktemp("years")
    soilens.run(study, store, workers=1)
    return store
