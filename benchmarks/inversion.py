"""The paper's synthetic design: time to converged chains, and effective samples per CPU second against its samplers.

The paper's samplers solve the observed columns at every step, on 16 terms. Too few such steps fit in a benchmark to
show an effective sample size, so their cost per step is timed on the solver, and their effective samples per step are
counted in long chains on the table. Their warm-up is not charged; ours is, with the table and the store.
"""

import argparse
import tempfile
import time
import uuid
from pathlib import Path

from inversion_design import CASES, synthetic_case

import soilens
from soilens.mcmc.diagnostics import effective_size

PAPER = {"chains": 1, "terms": 16, "remainder": False}


def run(study, folder, workers=1, progress=None, **sampler):
    changed = soilens.load(study, {"sampler": sampler} if sampler else {})
    return soilens.run(changed, store := Path(folder, uuid.uuid4().hex), workers=workers, progress=progress), store


def fewest_effective(results):
    return effective_size(results["posterior"].soil_k_s.values).min()


def seconds_per_exact_step(study, folder, steps):
    clock = []

    def note(progress):
        clock.extend([time.process_time()] * (progress.stage == "sampling"))

    run(study, folder, progress=note, **PAPER, method="random_walk", surrogate=False, warmup=0, draws=steps)
    return (clock[-1] - clock[0]) / (steps + 1)  # the start is solved too


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="short chains, to try the script")
    share = 10 if parser.parse_args().quick else 1
    with tempfile.TemporaryDirectory() as folder:
        for case in list(CASES)[1:]:
            study = soilens.load(synthetic_case(case)[0], {"sampler.draws": 1000 // share})
            began = time.perf_counter()
            row = soilens.status(run(study, folder, workers=2)[1]).table.loc["soil_k_s"]
            print(
                f"{case}: {time.perf_counter() - began:.0f} s on two cores; in the worst cell R-hat {row.rhat:.4f}, "
                f"effective sample size {row.ess_bulk:.0f} (tails {row.ess_tail:.0f})"
            )
            began = time.process_time()
            results, _ = run(study, folder)
            seconds = time.process_time() - began
            ours, cost = fewest_effective(results) / seconds, seconds_per_exact_step(study, folder, 20 // share)
            print(f"  hmc: {ours:.0f} effective samples per CPU second")
            for method in ("random_walk", "independence"):
                long, _ = run(study, folder, **PAPER, method=method, draws=2000 // share, thin=10)
                theirs = fewest_effective(long) / (20_000 // share) / cost
                print(f"  {method}: {theirs:.3f}, at {cost:.2f} s a step; ratio {ours / theirs:,.0f}", flush=True)


if __name__ == "__main__":
    main()
