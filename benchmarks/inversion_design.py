"""An imitation of the synthetic design of Das, Mohanty and Efendiev (2010), who give neither weather nor soils.

400 cells of 30 m, 211 days, k_s with a mean of 200 cm/d, an sd of 20% and a length of 100 m, and the moisture of the
top 5 cm at 62 sites on 10 dates, with errors of 10%.
"""

from pathlib import Path

import numpy as np
import xarray as xr

import soilens

FIELD = Path(soilens.__file__).parent / "examples" / "field.toml"
_K_S = {"distribution": "lognormal", "mean": 200, "cv": 0.2, "field": {"covariance": "gaussian", "length": 100}}
_PAPER = {"layers.soil.k_s": _K_S, "observations.sd": 0.1, "observations.relative": True}
_CENTRES = 15 + 30.0 * np.arange(20)
_BANDS = xr.DataArray(1 + (_CENTRES + _CENTRES[:, None] > 600), {"y": _CENTRES, "x": _CENTRES})
_SOILS = {"sandy_loam": {"codes": [1]}, "loam": {"codes": [2], "layers": {"soil": {"texture": "loam"}}}}
CASES = {
    "field example": {},
    "C1, two soil types": _PAPER | {"maps.class": {"file": _BANDS}, "classes": _SOILS},
    "C2, tied alpha": _PAPER | {"layers.soil.miller_constant": 35_000},
}


def synthetic_case(case, member=0):
    """A study with observations of one truth, and that `Synthetic`."""
    study = soilens.load(FIELD, CASES[case])
    made = soilens.synthesize(study, sites=62, dates=10, depths=[(0, 5)], member=member)
    return soilens.load(study, {"observations.file": made.observations}), made
