"""Coverage and map error over many synthetic truths, beside the prior's error and the linearised Bayesian limit.

Truths are members of the ensemble, drawn from the whole covariance matrix and not through an expansion.
Each takes a few seconds of one core.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from inversion_design import CASES, synthetic_case

import soilens


def linearised_limit(study, observations):
    """The mean relative error that Kalman's formula expects, with the solver's slopes at the prior's median."""
    scenario, errors = study.first, study.table.observations
    x, y, log_sd = scenario.sites.x, scenario.sites.y, scenario.parameters["soil_k_s"].distribution.log_sd
    sites = np.flatnonzero(np.isin(x + 1j * y, observations.x + 1j * observations.y))
    days = np.append(0, (observations.time.unique() - scenario.weather.start) / np.timedelta64(1, "D"))
    _, one_each, kind = np.unique(scenario.class_of[sites], return_index=True, return_inverse=True)
    k_s = scenario.typical(sites[one_each])["soil_k_s"]
    low, high = (
        scenario.solve({"soil_k_s": k_s * np.exp(step)}, sites[one_each], times=days, depths=np.arange(0.25, 5, 0.5))
        .values["theta"][:, 1:]
        .mean(axis=2)
        for step in (-log_sd, log_sd)
    )
    noise = errors.sd * ((low + high) / 2 if errors.relative else 1)
    information = (((high - low) / (2 * log_sd) / noise) ** 2).sum(axis=1)[kind]
    prior = log_sd**2 * np.exp(-((x[:, None] - x) ** 2 + (y[:, None] - y) ** 2) / (2 * 100**2))
    gain = np.linalg.solve(prior[np.ix_(sites, sites)] + np.diag(1 / information), prior[sites])
    return np.sqrt(2 / np.pi * np.diag(prior - prior[:, sites] @ gain)).mean()


def one_truth(case, member, store):
    study, made = synthetic_case(case, member)
    results = soilens.run(
        soilens.load(study, {"sampler": {"chains": 1, "draws": 400, "warmup": 100}}), store, workers=1
    )
    row = soilens.compare(results, made.truth).table.loc["soil_k_s"]
    shutil.rmtree(store)
    limit = linearised_limit(study, made.observations)
    return {"covered": row.covered, "prior": row.error_before, "posterior": row.error_after, "limit": limit}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two truths instead of 50")
    count = 2 if parser.parse_args().quick else 50
    with tempfile.TemporaryDirectory() as folder:
        for case in CASES:
            rows = pd.DataFrame([one_truth(case, member, Path(folder, "store")) for member in range(count)])
            shown = ", ".join(f"{name} {rows[name].mean():.1%} ± {rows[name].sem():.1%}" for name in rows)
            print(f"{case}, {count} truths: {shown}", flush=True)


if __name__ == "__main__":
    main()
