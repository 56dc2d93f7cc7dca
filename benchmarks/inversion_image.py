"""A satellite's images of a large field: the time and memory of an inversion, and how its intervals cover the truth.

The field is that of the example `field` in April and May, with more cells. Each image has the top 5 cm.
"""

import argparse
import resource
import tempfile
import time
from pathlib import Path

import numpy as np
from inversion_design import FIELD

import soilens

CELL = 30  # m
IMAGES = 5


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=100, help="of the field, in cells")
    parser.add_argument("--pixel", type=int, default=1, help="side of a pixel, in cells")
    parser.add_argument("--covariance", default="exponential")
    parser.add_argument("--length", type=float, default=300, help="of the correlation, in m")
    parser.add_argument("--chains", type=int, default=4)
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--quick", action="store_true", help="a small field and few draws, to try the script")
    arguments = parser.parse_args()
    side, draws = (20, 50) if arguments.quick else (arguments.side, arguments.draws)
    changes = {
        "grid": {"nx": side, "ny": side, "spacing": CELL},
        "forcing.start": "2003-04-01",
        "forcing.end": "2003-05-31",
        "layers.soil.k_s.field": {"covariance": arguments.covariance, "length": arguments.length},
        "sampler": {"chains": arguments.chains, "draws": draws},
    }
    if arguments.pixel > 1:
        changes["observations.footprint"] = arguments.pixel * CELL
    study = soilens.load(FIELD, changes)
    made = soilens.synthesize(study, dates=IMAGES, depths=[(0, 5)])
    with tempfile.TemporaryDirectory() as folder:
        began = time.process_time()
        study = soilens.load(study, {"observations.file": made.observations})
        results = soilens.run(study, store := Path(folder, "image.zarr"), workers=1)
        seconds = time.process_time() - began
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"{side**2:,} cells, {len(made.observations):,} observations: {seconds:.0f} CPU s, {megabytes:,.0f} MB")
        low, median, high = np.quantile(results["posterior"].soil_k_s.values, (0.05, 0.5, 0.95), axis=(0, 1))
        truth = made.truth.soil_k_s.values
        covered = np.mean((low <= truth) & (truth <= high))
        before, after = (np.mean(np.abs(guess / truth - 1)) for guess in (np.exp(4.6), median))
        print(f"90% intervals cover {covered:.1%} of the cells; the error went from {before:.1%} to {after:.1%}")
        print(f"{float(results['sample_stats'].n_steps.mean()):.1f} gradients for each draw")
        print(soilens.status(store))


if __name__ == "__main__":
    main()
