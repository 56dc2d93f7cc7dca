"""Set soilens beside Hopmans and Stricker (1989), Tables 4, 5B and 6, and run a map of soil classes.

python benchmarks/watershed.py --weather hupsel_1982_daily.csv --map little_washita_soil_class_1km.asc

The weather has the columns date, precip_mm and pot_transp_mm. Neither file is ours to ship; docs/validation.md
says where they come from.
"""

import argparse
import tempfile
import tomllib
from pathlib import Path

import soilens

# Each output, and the factor that gives it in the paper's unit.
OUTPUTS = {"total_transpiration": 10, "total_drainage": 10, "first_water_table": 1, "last_water_table": 1}
HEADER = "| Transpiration (mm) | Drainage (mm) | First water table (cm) | Last water table (cm) |\n" + "|---" * 5 + "|"
TABLE_5B = {
    "no clay": ((428.8, 15.8), (21.1, 7.4), (80.7, 26.7), (202.5, 34.7)),
    "clay at 140 cm": ((428.8, 16.7), (21.8, 17.8), (74.7, 32.8), (198.6, 17.9)),
    "clay at 100 cm": ((430.6, 15.3), (17.6, 6.5), (58.3, 21.7), (185.3, 19.5)),
    "clay at 60 cm": ((419.9, 16.9), (19.7, 8.2), (62.3, 25.9), (169.6, 19.3)),
    "clay at 30 cm": ((381.4, 13.5), (22.5, 9.4), (64.8, 22.1), (150.0, 27.0)),
}
TABLE_6 = ((425.3,), (), (70,), (188.0, 30.3))
PER_CELL = {"layers.A.split": 10, "layers.BC.split": 10}
ONE_LAW = {"column.bottom.scale": 1}
REFERENCE = {"layers.A.scale": 1, "layers.A.theta_s": 0.4024, "layers.BC.scale": 1, "layers.BC.theta_s": 0.3195}
TABLE_4 = {
    "I: soil by horizon": ({}, ((428.8, 15.8), (21.1, 7.4), (79.0, 27.8), (202.5, 34.7))),
    "II: the same, one drainage law": (ONE_LAW, ((431.1, 11.3), (21.1, 5.7), (78,), (199.3, 29.7))),
    "III: soil by 10 cm": (PER_CELL, ((427.3, 13.8), (20.4, 6.5), (79.8, 31.5), (191.5, 11.4))),
    "IV: the same, one drainage law": (PER_CELL | ONE_LAW, ((433.6, 5.6), (22.2, 2.0), (78,), (191.2, 7.2))),
    "V: reference soil": (REFERENCE, ((433.3, 10.1), (22.6, 3.9), (70.5, 25.8), (181.2, 10.0))),
    "VI: the same, one drainage law": (REFERENCE | ONE_LAW, ((435.8,), (23.9,), (78,), (184.0,))),
    "VIII: horizon A throughout": ({"layers.BC": None}, ((428.9, 18.0), (25.0, 21.7), (85.2, 31.8), (209.6, 41.3))),
}
# The map gives no names for its codes; they look like the USDA classes.
TEXTURES = {1: "sand", 3: "sandy loam", 4: "silt loam", 6: "loam", 9: "clay loam"}


def row(label: str, results, published) -> str:
    cells = []
    for (name, factor), theirs in zip(OUTPUTS.items(), published, strict=True):
        ours = soilens.statistics(results, name)
        paper = " ± ".join(f"{value:g}" for value in theirs)
        cells.append(
            f"{factor * float(ours['mean']):.1f} ± {factor * float(ours.sd):.1f} ({paper})".removesuffix(" ()")
        )
    failed = int((results.status != 1).sum())
    return f"| {label}{f' ({failed} failed)' * bool(failed)} | {' | '.join(cells)} |"


def hupsel(weather: Path, members: int, folder: Path) -> None:
    forcing = {
        "file": weather.absolute(),
        "time": "date",
        "precipitation": {"column": "precip_mm", "unit": "mm"},
        "potential_transpiration": {"column": "pot_transp_mm", "unit": "mm"},
    }
    common = {"forcing": forcing, "members": members, "output": {"interval": "end"}}
    watershed = soilens.load(soilens.example("watershed", folder), common)
    results = soilens.run(watershed, folder / "classes", workers=1).compute()
    print(f"Tables 5B and 6: ours (the paper's)\n\n| Class {HEADER}")
    for site, (name, published) in enumerate(TABLE_5B.items()):
        print(row(name, results.isel(site=[site]), published))
    print(row("watershed", results, TABLE_6))

    print(f"\nTable 4\n\n| Case {HEADER}")
    sand = soilens.load(soilens.example("hupsel", folder), common | {"column.roots": watershed.keys["column"]["roots"]})
    for index, (name, (changes, published)) in enumerate(TABLE_4.items()):
        print(row(name, soilens.run(soilens.load(sand, changes), folder / str(index), workers=1).compute(), published))

    inputs = ["first_water_table", "A_scale", "A_theta_s", "BC_scale", "BC_theta_s", "D_scale", "D_theta_s"]
    fit = soilens.regression(results, "transpiration_deficit", inputs, by="class")
    print(f"\nRegression of the deficit, in sd per sd\n{fit.standardized.to_pandas().round(2).to_string()}")
    print(f"R² {fit.r_squared.values.round(2)}, residual sd {(10 * fit.residual_sd.values).round(1)} mm")


def soil_map(file: Path, members: int, folder: Path, output: Path) -> None:
    forcing = tomllib.loads(soilens.example("hupsel", folder).read_text())["forcing"]
    scale = {
        "distribution": "lognormal",
        "mean": 1,
        "cv": 0.4,
        "field": {"covariance": "exponential", "length": "3 km"},
    }
    study = {
        "members": members,
        "forcing": forcing | {"file": folder / forcing["file"]},
        "maps": {"class": file},
        "column": {"depth": 200, "initial": {"head": -100}, "roots": {"depth": 50}},
        "layers": {"soil": {"top": 0, "scale": scale}},
        "classes": {name: {"codes": [code], "layers": {"soil": {"texture": name}}} for code, name in TEXTURES.items()},
        "output": {"interval": "end"},
    }
    results = soilens.run(study, folder / "map", workers=1)
    drainage = soilens.statistics(results, "total_drainage", by="class").compute()
    print(f"\nDrainage (cm) by class\n{drainage.to_dataframe().round(2).to_string()}")
    print(f"Maps of mean and sd: {soilens.export(results, output)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--weather", type=Path)
    parser.add_argument("--map", type=Path)
    parser.add_argument("--output", type=Path, default=Path("soil-map.tif"))
    parser.add_argument("--quick", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.weather:
            hupsel(arguments.weather, 50 if arguments.quick else 2000, Path(scratch))
        if arguments.map:
            soil_map(arguments.map, 2 if arguments.quick else 30, Path(scratch), arguments.output)
