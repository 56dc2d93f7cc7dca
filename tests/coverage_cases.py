"""How often each interval covers the truth, and each p-value falls below 0.05, on ensembles with a known answer.

    PYTHONPATH=tests python -m coverage_cases

prints the table of docs/validation.md. The repeats of an ensemble lie along one more axis, as a sweep's scenarios do.
"""

import json

import numpy as np
import pandas as pd
import xarray as xr
from scipy import optimize, stats

import soilens
from soilens.analysis.influence import shape_p_values
from soilens.analysis.running_mean import RunningMean
from soilens.sampling import draws

LOG_SD = 0.5
CASES = {
    "5 members": {"members": 5},
    "20 members": {"members": 20},
    "200 members": {"members": 200},
    "64, Latin hypercube": {"members": 64, "method": "latin_hypercube"},
    "64, Sobol": {"members": 64, "method": "sobol"},
    "1 member, 100 independent sites": {"members": 1, "sites": 100},
    "5 members, field": {"members": 5, "sites": 50, "length": 15},
    "20 members, field": {"members": 20, "sites": 50, "length": 15},
    "20 members, sites share draws": {"members": 20, "sites": 10, "length": np.inf},
    "50 members, field, 20% failed": {"members": 50, "sites": 20, "length": 5, "failed": 0.2, "trend": 10},
}


def repeated(repeats, members, sites=1, method="random", length=0, failed=0.0, trend=0.0):
    """Ensembles with standard normal a, b and c, in which normal = a + b + a site's offset, and c has no effect."""
    rng = np.random.default_rng(1)
    member, site = np.arange(members), np.arange(sites)

    def scores(seed, dimension):
        if method == "sobol":
            return draws.sobol_scores(seed, member, site, dimension, 3)
        key = draws.key_of(seed, str(dimension))
        return (
            draws.random_scores(key, member, site)
            if method == "random"
            else draws.latin_scores(key, member, site, members)
        )

    drawn = np.array([[scores(seed, dimension) for dimension in range(3)] for seed in range(repeats)])
    if length:
        drawn = drawn @ draws.mixing_matrix(np.exp(-np.abs(site - site[:, None]) / length)).T
    a, b, c = drawn.swapaxes(0, 1)
    offset = trend * site / sites
    normal = (a + b) / np.sqrt(2) + offset
    dims = ("repeat", "member", "site")
    arrays = {"normal": (dims, normal), "skewed": (dims, np.exp(LOG_SD * (normal - offset)))}
    arrays |= {"status": (dims, np.where(rng.random(a.shape) < failed, 5, 1))}
    arrays |= {name: (dims, values, {"study_key": name}) for name, values in {"a": a, "c": c}.items()}
    coords = {"area": ("site", rng.uniform(1, 4, sites)), "offset": ("site", offset)}
    return xr.Dataset(arrays, coords, {"study": json.dumps({"field": {}} if length else {})})


def measured(results):
    """The share of repeats in which each 95% interval covers the truth, and each true hypothesis is rejected."""
    members = results.sizes["member"]
    t = stats.t.ppf(0.975, max(members - 1, 1))
    area, offset = results.area.values / results.area.values.sum(), results.offset.values

    def covers(found, key, truth):
        return float((abs(found[key] - truth) <= t * found.mc_error).where(found.mc_error.notnull()).mean())

    def encloses(found, truth):
        return float(((found.low <= truth) & (truth <= found.high)).mean())

    def above(value):
        return area @ stats.norm.sf(value, offset)

    def quantile(level):
        return optimize.brentq(lambda value: 1 - above(value) - level, -10, 30)

    def rejects(p):
        return float((p < 0.05).where(p.notnull()).mean())

    found = {}
    if members > 1:
        found = {
            "mean": covers(soilens.statistics(results, "normal"), "mean", area @ offset),
            "skewed mean": covers(soilens.statistics(results, "skewed"), "mean", np.exp(LOG_SD**2 / 2)),
            "median": covers(soilens.quantiles(results, "normal", [0.5]), "value", quantile(0.5)),
            "P = 0.5": covers(soilens.exceedance(results, "normal", [quantile(0.5)]), "probability", 0.5),
        }
        tail = soilens.quantiles(results, "normal", [0.95])
        found["95% quantile"] = covers(tail, "value", quantile(0.95))
        found["its low, high"] = encloses(tail, quantile(0.95))
        rare = soilens.exceedance(results, "normal", [quantile(0.95)])
        found["P = 0.05"] = covers(rare, "probability", 0.05)
        found["P's low, high"] = encloses(rare, 0.05)
    fit = soilens.regression(results, "skewed")
    slope = LOG_SD / np.sqrt(2) * np.exp(LOG_SD**2 / 2)
    t_of_fit = t if members > 1 else 2
    of_a = fit.sel(input="a")
    found["slope"] = float((abs(of_a.coefficient - slope) <= t_of_fit * of_a.standard_error).mean())
    found["no effect"] = rejects(fit.p_value.sel(input="c"))
    found["shape"] = rejects(soilens.distribution_test(results, "skewed").p_lognormal)
    found["idle share"] = float(soilens.sensitivity(results, "skewed", ["c"]).first_order.mean())
    return found


def band_covers(results):
    """The share of repeats in which the running mean's last band covers the true mean of the normal output."""
    hits = []
    for values in results.normal.values:
        running = RunningMean()
        running.add(0, values, results.area.values)
        low, high = running.history().interval()
        hits.append(low[-1] <= 0 <= high[-1])
    return np.mean(hits)


def scale_factors_rejected(repeats, samples):
    """How often the fits' test rejects the true shape of lognormal scale factors whose mean has been made 1."""
    scales = np.exp(np.random.default_rng(2).normal(0, 0.6, (repeats, samples)))
    return np.mean([shape_p_values(scale / scale.mean())[1] < 0.05 for scale in scales])


if __name__ == "__main__":
    table = pd.DataFrame({name: measured(repeated(1000, **case)) for name, case in CASES.items()}).T
    print((100 * table).round(0).to_string())
    print("running mean:", {members: band_covers(repeated(1000, members)) for members in (2, 5, 20)})
    print("scale factors:", {samples: scale_factors_rejected(1000, samples) for samples in (4, 10, 50)})
