"""How often measured soils lie within the 90% interval of ``uncertainty = true``.

    python benchmarks/pedotransfer.py FOLDER

FOLDER holds swissforestsoils.csv (from the R package soilhypfit), and unsoda/samples.csv and
unsoda/lab_drying_retention.csv (from UNSODA). Those tables of UNSODA name only a texture class, for which the middle
of the class stands here. Measurements are compared as they are, with no curve fitted to them.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import soilens

MEMBERS = 400
SUCTIONS = {"0-10 cm": (0, 10), "10-1,000 cm": (10, 1000), "1,000-16,000 cm": (1000, 16000)}
SAND_AND_CLAY = {
    "sand": (92, 3),
    "loamy sand": (82, 6),
    "sandy loam": (65, 10),
    "loam": (41, 18),
    "silt loam": (20, 15),
    "silt": (7, 6),
    "sandy clay loam": (60, 27),
    "clay loam": (32, 34),
    "silty clay loam": (10, 34),
    "sandy clay": (52, 42),
    "silty clay": (7, 47),
    "clay": (20, 60),
}


def swiss(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The samples by name, and their points of retention, in cm and days."""
    table = pd.read_csv(folder / "swissforestsoils.csv")
    samples = table.groupby("layer_id")[["sand", "clay", "bulk_density", "ksat"]].first()
    points = pd.DataFrame({"sample": table.layer_id, "suction": 100 * table["head"], "theta": table.theta})
    return samples.assign(k_s=100 * samples.ksat), points


def unsoda(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The same for UNSODA."""
    samples = pd.read_csv(folder / "unsoda/samples.csv", index_col="code")
    samples = samples.join(pd.DataFrame(SAND_AND_CLAY, index=["sand", "clay"]).T, on="texture")
    points = pd.read_csv(folder / "unsoda/lab_drying_retention.csv")
    return samples.assign(k_s=samples.k_sat), points.rename(columns={"code": "sample", "h_cm": "suction"})


def drawn_soils(samples: pd.DataFrame, keys: list[str]) -> dict[str, np.ndarray]:
    """Each number as [member, sample], as a study with these keys draws it."""
    layer = {"top": 0, "uncertainty": True} | {key: {"attribute": key} for key in keys}
    study = {
        "members": MEMBERS,
        "sites": {"file": samples[keys].reset_index(drop=True)},
        "column": {"depth": 100, "initial": {"head": -100}},
        "forcing": {"days": 1},
        "layers": {"A": layer},
    }
    table = soilens.soils(study)
    return {key: table[key].to_numpy().reshape(MEMBERS, -1) for key in ("theta_r", "theta_s", "alpha", "n", "k_s")}


def coverage(drawn: np.ndarray, measured: np.ndarray) -> str:
    """The share of the measurements within the draws' 5-95% interval, and the shares below and above it."""
    low, high = np.quantile(drawn, [0.05, 0.95], axis=0)
    below, above = np.mean(measured < low), np.mean(measured > high)
    return f"{1 - below - above:.0%} ({below:.0%}, {above:.0%})"


def row(samples: pd.DataFrame, points: pd.DataFrame, keys: list[str]) -> dict[str, object]:
    """The coverage of one set of soils, and the errors of its median draws."""
    samples = samples[samples.bulk_density.between(0.5, 2.0)].dropna(subset=["sand", "clay"])
    points = points[points["sample"].isin(samples.index) & points.suction.between(0, 16000)].dropna()
    drawn = drawn_soils(samples, keys)
    of_point = samples.index.get_indexer(points["sample"])
    theta = soilens.VanGenuchten(**{key: value[:, of_point] for key, value in drawn.items()}).theta(
        -points.suction.to_numpy()
    )
    found: dict[str, object] = {"soils": len(samples), "points": len(points)}
    for name, limits in SUCTIONS.items():
        chosen = points.suction.between(*limits, inclusive="right" if limits[0] else "both").to_numpy()
        found[f"theta, {name}"] = coverage(theta[:, chosen], points.theta.to_numpy()[chosen])
    has_k_s = (samples.k_s > 0).to_numpy()
    k_s, measured = drawn["k_s"][:, has_k_s], samples.k_s.to_numpy()[has_k_s]
    found["k_s"] = f"{coverage(k_s, measured)} of {len(measured)}"
    found["RMSE of theta"] = f"{np.sqrt(np.mean((np.median(theta, axis=0) - points.theta) ** 2)):.3f}"
    found["RMSE of log10 k_s"] = f"{np.sqrt(np.mean(np.log10(np.median(k_s, axis=0) / measured) ** 2)):.2f}"
    return found


def main() -> None:
    warnings.simplefilter("ignore", soilens.InputWarning)
    rows = {}
    for read in (swiss, unsoda):
        samples, points = read(Path(sys.argv[1]))
        rows[f"{read.__name__}, with density"] = row(samples, points, ["sand", "clay", "bulk_density"])
        rows[f"{read.__name__}, without"] = row(samples, points, ["sand", "clay"])
    print("Within the 90% interval (below it, above it)")
    print(pd.DataFrame(rows).to_string())


if __name__ == "__main__":
    main()
