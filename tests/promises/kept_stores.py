"""The stores of earlier releases in ``data/stores``: how they are written, unpacked and continued.

Each zip holds ``results.zarr``, its study as ``study.json``, and the files that the study reads.
"""

import json
import shutil
import zipfile
from contextlib import chdir, contextmanager, nullcontext, suppress
from functools import partial
from pathlib import Path
from unittest.mock import patch

import xarray as xr
from promises import limits
from promises.bases import (
    CATCHMENT,
    COLUMN,
    INVERSION,
    K_S,
    K_S_FIELD,
    STATION,
    STEADY,
    STORM,
    STORM_INVERSION,
    changed,
    new_folder,
)
from promises.study_cases import CLASSES, THREE_D, TWO_VARY, chains_in_brief
from reference import DATA

import soilens

STORES = DATA / "stores"
STORE = "results.zarr"
POSTERIOR = "posterior.zarr"
ENSEMBLE = changed(COLUMN, {"members": 4, "layers.A.k_s": K_S})
STATISTICS = changed(ENSEMBLE, {"output.statistics": True, "output.variables": ["theta"]})
LATERAL = changed(COLUMN, THREE_D | {"members": 1, "output.variables": ["theta", "lateral_inflow"]})
SOME_IMPOSSIBLE = {"distribution": "normal", "mean": 10, "sd": 15}
MAPPED = {"members": 2, "maps.class": "classes.asc", "classes": CLASSES, "layers.A.k_s": SOME_IMPOSSIBLE}
ON_SITES = {"members": 2, "sites.file": "sites.csv", "sampling.method": "sobol", "layers.A.k_s": K_S_FIELD}
SWEPT_PCN = {"sampler": {"method": "pcn", "chains": 1, "draws": 100, "warmup": 50}, "sweep": {"layers.A.l": [1, 2]}}
TOTALS = changed(ENSEMBLE, {"output": {"interval": "end", "variables": ["drainage"]}})
CLIMATES = {"today": {}, "wetter": {"forcing": {"precipitation": {"scale": 1.2}}}}
# At the end of the third day snow lies, the rule has just irrigated, and the soil is in a dry spell.
MUCH_TO_REMEMBER = {
    "members": 2,
    "forcing.days": 3,
    "forcing.temperature": {"column": "t_min", "offset": -12},
    "column.snow": {},
    "column.irrigation": {"amount": "5 mm", "depth": 80, "head": -30, "interval": 2},
    "column.top.evaporation_limit": "boesten",
    "output": {"state": True, "interval": 1, "depths": [10], "variables": ["theta", "snow", "irrigation", "drainage"]},
}

# By name: the study, its block size, and the share of the work after which its run is interrupted.
TO_WRITE = {
    "interrupted-ensemble": (ENSEMBLE, 2, 0.5),
    "statistics-only": (STATISTICS, None, None),
    "interrupted-statistics": (changed(STATISTICS, {"members": 2 * 64}), 64, 0.5),
    "three-d": (LATERAL, None, None),
    "steady-map-with-failures": (changed(STEADY, MAPPED), None, None),
    "storm-on-sites": (changed(STORM, ON_SITES), None, None),
    "interrupted-inversion": (INVERSION, 30, 0.6),
    "interrupted-pcn-sweep": (changed(STORM_INVERSION, SWEPT_PCN), 50, 0.6),
    "prediction": (changed(STORM_INVERSION, {"members": 2}), None, None),
    "interrupted-in-parts": (changed(TOTALS, {"members": 8}), 4, 0.75),
    "last-states": (changed(ENSEMBLE, MUCH_TO_REMEMBER), 2, None),
    "catchment-by-month": (changed(CATCHMENT, {"sweep.climate": CLIMATES}), None, None),
    "saltelli": (changed(STEADY, TWO_VARY | {"members": 32, "sampling.method": "saltelli", "output": None}), 16, None),
    "numerical-error": (changed(TOTALS, {"output.numerical_error": True}), None, None),
    "interrupted-emulator": (STATION, 20, 0.2),
    "best-fit": (changed(STATION, {"sampler": {"method": "best_fit", "chains": 1, "draws": 120}}), None, None),
}


def write_stores(folder):
    """Write this release's stores as zips. Call it among the inputs."""
    folder.mkdir()
    for name, (study, block_size, share) in TO_WRITE.items():
        text, work = json.dumps(study, indent=1), new_folder()
        for file in Path().iterdir():
            if f'"{file.name}"' in text:
                shutil.copy(file, work)
        with chdir(work), suppress(KeyboardInterrupt):
            Path("study.json").write_text(text + "\n")
            if name == "prediction":
                soilens.run(changed(study, {"members": None}), POSTERIOR, workers=1)
                soilens.predict(study, POSTERIOR, STORE, workers=1)
            else:
                # Only a second of work is cut into parts, which would make a large store.
                in_parts = patch("soilens.engine.planning._part_shape", return_value=(2, 1))
                with in_parts if name == "interrupted-in-parts" else nullcontext():
                    soilens.run(study, STORE, workers=1, block_size=block_size, progress=partial(interrupt, share))
        pack(work, folder / f"{name}.zip")


def interrupt(share, progress):
    if share and progress.stage in ("solving", "sampling") and progress.done >= share * progress.total:
        raise KeyboardInterrupt


def pack(folder, archive):
    with zipfile.ZipFile(archive, "w") as packed:
        for file in sorted(path for path in folder.rglob("*") if path.is_file()):
            entry = zipfile.ZipInfo(file.relative_to(folder).as_posix())  # dated 1980
            packed.writestr(entry, file.read_bytes(), zipfile.ZIP_DEFLATED)


def kept_names():
    zipped = [f"{archive.parent.name}/{archive.stem}" for archive in sorted(STORES.glob("*/*.zip"))]
    return ["format-1/ensemble", "format-1/inversion", *zipped]


def in_order(release):
    """A key that sorts versions."""
    return [int(part) for part in release.split(".")]


def repeats_a_kind(name):
    """Whether an earlier release has kept a store of the same study."""
    release, kind = name.split("/")
    releases = [archive.parent.name for archive in STORES.glob(f"*/{kind}.zip")]
    return bool(releases) and release != min(releases, key=in_order)


def names_with_states():
    return [name for name in kept_names() if name.endswith("/last-states")]


@contextmanager
def unpacked(name):
    """Work in a folder with a copy of a kept store as `STORE`, and give its study."""
    with chdir(new_folder()):
        if name.startswith("format-1/"):
            shutil.copytree(STORES / "format-1", ".", dirs_exist_ok=True)
            Path(f"{Path(name).name}.zarr").rename(STORE)
            yield soilens.load(f"{Path(name).name}.toml")
        else:
            shutil.unpack_archive(STORES / f"{name}.zip")
            yield soilens.load(json.loads(Path("study.json").read_text()))


def resume(study, progress=None):
    """Run a study on the unpacked store, and return all that it then holds."""
    if Path(POSTERIOR).exists():
        soilens.predict(study, POSTERIOR, STORE, workers=1, progress=progress)
    else:
        soilens.run(study, STORE, workers=1, progress=progress)
    return soilens.open(STORE, lazy=False).load()


def extend(study):
    """The same, with one more member or twenty more draws."""
    if is_inversion():
        return resume(soilens.load(study, {"sampler.draws": study.keys["sampler"]["draws"] + 20}))
    return resume(soilens.load(study, {"members": study.keys["members"] + 1}))


def extend_in_time(study):
    """The same, with three more days."""
    return resume(soilens.load(study, {"forcing.days": study.keys["forcing"]["days"] + 3}))


def is_inversion():
    return Path(STORE, "posterior").exists()


def extended(name):
    with unpacked(name) as study:
        results = extend(study)
    if isinstance(results, xr.DataTree):
        return chains_in_brief(results)
    # Many months at many sites would fill the record, and their totals hold them.
    return results.drop_dims("time") if name.endswith("/catchment-by-month") else results


def extended_in_time(name):
    with unpacked(name) as study:
        return extend_in_time(study)


def started_from(name):
    """A new study, which begins where a kept store ends."""
    with unpacked(name) as study:
        onward = changed(study.keys, {"column.initial": {"store": STORE}})
        return soilens.run(onward, workers=1)


def limit_of(name, facts):
    """The limit that suits what a store holds."""
    if "mean" in facts:
        return limits.posterior(name, facts)
    return limits.richards(name, facts) if "total_drainage" in facts else limits.formula(name, facts)


def cases():
    found = {f"{name} extended": (partial(extended, name), limit_of) for name in kept_names()}
    for name in names_with_states():
        found[f"{name} extended in time"] = (partial(extended_in_time, name), limits.richards)
        found[f"{name} as a start"] = (partial(started_from, name), limits.richards)
    return found
