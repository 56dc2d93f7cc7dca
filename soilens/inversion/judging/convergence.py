"""Say how far an inversion's chains are from converging, find the cause, and advise what mends that cause."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import ceil, floor, log10

import numpy as np
import pandas as pd
import xarray as xr

from soilens.analysis.dependence import rank_correlations
from soilens.arrays import Array
from soilens.errors import listed_names
from soilens.inversion.methods import MAX_EMULATED
from soilens.inversion.posterior import mean_statistic
from soilens.mcmc.diagnostics import MAX_RHAT, MIN_DRAWS, MIN_ESS, rhat

NEARLY = 1.05
"""Under this R-hat, chains agree well enough for their medians to be used."""
_NEARLY_ENOUGH = 100  # effective draws, likewise
_DISAGREE = 1.3  # from this R-hat on, the effective size says nothing of how many draws would do
_HOPELESS = 2.0  # and from this one on, not even short chains are merely short
_SHORT = 100  # draws of a chain
_SETTLED = 1.15  # the R-hat of the halves of one chain that has explored the place where it is
_LOW_ACCEPTANCE = 0.1
_LONG_STAY = 100  # draws of a chain at one point
_MANY_DIVERGENCES = 0.01  # of the draws
_MANY_FAILURES = 0.3  # of the draws had a proposal whose solve failed
_RIDGE = 0.9  # rank correlation
_MANY_PARAMETERS = range(5, MAX_EMULATED + 1)
_MARGIN = 1.5  # on the draws that would do, since the effective size is itself an estimate
_NAMED = 4
_DEFAULT_FOR_A_COLUMN = "emulator"


@dataclass(frozen=True)
class Chains:
    """One scenario's chains.

    Attributes
    ----------
    table
        As in the summary.
    draws
        By variable, as [chain, draw]. Of a field, those of the site where the chains agree least.
    statistics
        The group ``sample_stats``.
    method
        That of ``[sampler]``.
    is_one_column
        Whether the study has a single site.
    modes
        How many were found before the chains began.
    """

    table: pd.DataFrame
    draws: Mapping[str, Array]
    statistics: xr.Dataset
    method: str
    is_one_column: bool
    modes: int = 1

    @property
    def length(self) -> int:
        """The draws of each chain."""
        return self.statistics.sizes["draw"]

    @property
    def sizes(self) -> pd.Series:
        """Each variable's smaller effective sample size: that of the bulk, or of the tails."""
        return self.table[["ess_bulk", "ess_tail"]].min(axis=1, skipna=False)

    @property
    def unconverged(self) -> list[str]:
        """The variables that have not converged, with the highest R-hat first."""
        converged = (self.table.rhat < MAX_RHAT) & (self.sizes > MIN_ESS)
        return list(self.table.rhat[~converged].sort_values(ascending=False, kind="stable").index)


def convergence_warning(chains: Chains, running: bool) -> str | None:
    """A warning that names the variables that have not converged, if any, with the cause and what to do about it."""
    names = chains.unconverged
    if not names:
        return None
    listed = listed_names(names, _NAMED)
    state = "have not converged yet" if running else "have not converged"
    worst, fewest = chains.table.rhat.max(), chains.sizes.min()
    if np.isnan(worst):
        if chains.length < MIN_DRAWS:
            verdict = f"the chains {state} for {listed}: they are too short to judge. Do not rely on these figures"
            return verdict if running else f"{verdict}; raise sampler.draws to at least {MIN_ESS} and run again"
        return f"the chains {state} for {listed}: they have not moved. {_sticking(chains) or 'Check the priors'}"

    figures = (
        f"R-hat is up to {worst:.3f} and the effective sample size down to {fewest:,.0f}, where under {MAX_RHAT} and "
        f"over {MIN_ESS} are wanted"
    )
    if worst < NEARLY and fewest >= _NEARLY_ENOUGH and chains.table.rhat.notna().all():
        verdict = f"the chains have nearly converged for {listed}: {figures}. The medians can be used, and the ends of "
        verdict += "the intervals are a little uncertain"
        return verdict if running else f"{verdict}. {_long_stay(chains) or _more_draws(chains)}"
    trust = "They agree, but the figures are still rough" if worst < NEARLY else "Do not rely on these figures"
    verdict = f"the chains {state} for {listed}: {figures}. {trust}"
    return verdict if running else f"{verdict}. {_advice(chains)}"


def chain_warnings(statistics: xr.Dataset, converged: bool) -> Iterator[str]:
    """Warnings of rejections and divergences. Chains that have not ``converged`` are told why elsewhere."""
    if converged and mean_statistic(statistics, "second_acceptance_rate") < _LOW_ACCEPTANCE:
        yield "the solver rejects most of the surrogate's proposals; infer fewer parameters, or raise observations.sd"
    diverged = statistics["diverging"].values
    if diverged.mean() > _MANY_DIVERGENCES:
        yield f"{diverged.sum():,} trajectories diverged, so the chains may have missed a part of the posterior"


def _advice(chains: Chains) -> str:
    """The likeliest cause of poor convergence, and its remedy."""
    worst = chains.table.rhat.max()
    if cause := _sticking(chains) or _separate_modes(chains) or _long_stay(chains) or _divergences(chains):
        return cause
    is_merely_short = worst < _DISAGREE or (chains.length < _SHORT and worst < _HOPELESS)
    ridge = _ridge(chains)
    default = _default_method(chains)
    if is_merely_short and not ridge:
        return ". ".join(filter(None, [_more_draws(chains), default]))
    if is_merely_short:
        return ". ".join(filter(None, [ridge, default or _more_draws(chains)]))
    if ridge or default:
        return ". ".join(filter(None, [ridge, default]))
    remedy = (
        'Use sampler.method = "hmc"'
        if chains.method in ("pcn", "random_walk", "independence")
        else "Lengthen sampler.warmup"
    )
    return (
        "The chains are still wandering, too slowly for more draws to mend it. "
        f"{remedy}, or fix the parameters that the observations say least about, in a new store"
    )


def _more_draws(chains: Chains) -> str:
    """Advice on the draws that would do. The effective size grows with them, and R-hat² - 1 falls in proportion."""
    for_size = MIN_ESS / chains.sizes.min()
    for_rhat = (chains.table.rhat.max() ** 2 - 1) / (MAX_RHAT**2 - 1)
    needed = _MARGIN * chains.length * float(np.fmax(for_size, for_rhat))
    step = 10 ** floor(log10(needed)) / 2
    draws = int(ceil(needed / step) * step)
    return f"About {draws:,} draws should do: set sampler.draws = {draws} and run again, which goes on from here"


def _default_method(chains: Chains) -> str:
    """The advice to use the default method, for a column with many parameters that was sampled by another."""
    count = len(chains.table)
    if not chains.is_one_column or chains.method == _DEFAULT_FOR_A_COLUMN or count not in _MANY_PARAMETERS:
        return ""
    return (
        f'The method "{chains.method}" is slow to converge with {count} parameters of one column: run into a new '
        f'store with the default, sampler.method = "{_DEFAULT_FOR_A_COLUMN}"'
    )


def _sticking(chains: Chains) -> str:
    """Advice if some chain hardly ever moves, by what rejects its proposals."""
    statistics = chains.statistics
    by_chain = [statistics.isel(chain=chain) for chain in range(statistics.sizes["chain"])]
    by_solver = np.fmin.reduce([mean_statistic(own, "second_acceptance_rate") for own in by_chain])
    at_all = np.fmin.reduce([mean_statistic(own, "acceptance_rate") for own in by_chain])
    if (statistics["failed_solves"].values > 0).mean() > _MANY_FAILURES and np.fmin(by_solver, at_all) < 0.5:
        return "The chains stick because the solver fails for many proposals: keep the priors to possible values"
    if by_solver < _LOW_ACCEPTANCE:
        cause = f"The chains stick because the solver rejects their proposals: one has {by_solver:.0%} accepted"
        remedy = 'Set column.accuracy = "fine", infer fewer parameters, or see that observations.sd is not too small'
    elif at_all < _LOW_ACCEPTANCE / 2:
        cause = f"The chains stick because their proposals are rejected: one has {at_all:.1%} accepted"
        remedy = "Lengthen sampler.warmup" if chains.method == "hmc" else "Leave out sampler.method"
    else:
        return ""
    return f"{cause}, and more draws will not mend that. {_default_method(chains) or remedy}"


def _long_stay(chains: Chains) -> str:
    """Advice if a chain of the emulator, which otherwise moves well, has stayed long at one point."""
    if chains.method != _DEFAULT_FOR_A_COLUMN:
        return ""
    longest = max(np.unique(chain, return_counts=True)[1].max() for chain in chains.draws[chains.unconverged[0]])
    if longest < _LONG_STAY:
        return ""
    return (
        f"One chain stayed for {longest:,} draws at a point in a tail of the posterior that the emulator underrates. "
        "Run with another seed into a new store, which fits another emulator"
    )


def _separate_modes(chains: Chains) -> str:
    """Advice if the chains have each settled, but in different places; or pass too rarely between known modes."""
    name = chains.unconverged[0]
    draws = chains.draws[name]
    if chains.table.rhat[name] < _DISAGREE or len(draws) < 2:
        return ""
    remedy = f"Keep the prior of {name} to the mode that is plausible, or add observations that tell them apart"
    order = np.argsort(np.median(draws, axis=1))
    low, high = np.quantile(draws[order], (0.05, 0.95), axis=1)
    gaps = low[1:] - np.maximum.accumulate(high)[:-1]
    has_settled = all(rhat(chain[None]) < _SETTLED for chain in draws)
    if has_settled and gaps.max() > 0:
        likelihood = chains.statistics["total_log_likelihood"].transpose("chain", "draw").values
        places = [
            f"{len(group)} near {np.median(draws[group]):.3g} (log likelihood {likelihood[group].mean():,.1f})"
            for group in np.split(order, [gaps.argmax() + 1])
        ]
        if chains.is_one_column and chains.method != _DEFAULT_FOR_A_COLUMN:
            remedy = f'The default, sampler.method = "{_DEFAULT_FOR_A_COLUMN}", weighs them: run it into a new store'
        return (
            f"The chains sit in different modes of {name}, {' and '.join(places)}, and more draws will not join "
            f"them. {remedy}"
        )
    if chains.modes > 1:
        return f"The posterior has {chains.modes} modes, and the chains pass too rarely between them. {remedy}"
    return ""


def _divergences(chains: Chains) -> str:
    """Advice if many trajectories diverged."""
    share = mean_statistic(chains.statistics, "diverging")
    if not share > _MANY_DIVERGENCES:
        return ""
    remedy = "Narrow the widest priors, or lengthen sampler.warmup, in a new store"
    cause = f"{share:.0%} of the trajectories diverged, where the posterior bends too sharply for their steps"
    return f"{cause}. {_default_method(chains) or remedy}"


def _ridge(chains: Chains) -> str:
    """Advice if a variable that has not converged is closely tied to another."""
    names = list(chains.draws)
    tied = np.abs(np.nan_to_num(rank_correlations(np.stack([chains.draws[name].ravel() for name in names]))))
    # A few chains that are far apart lie on some line by chance, so the tie must hold within them too.
    deviations = [draws - np.median(draws, axis=1, keepdims=True) for draws in chains.draws.values()]
    within = np.nan_to_num(rank_correlations(np.stack([own.ravel() for own in deviations])))
    strength = np.minimum(tied, np.abs(within)) * np.isin(names, chains.unconverged)[:, None]
    np.fill_diagonal(strength, 0)
    one, other = np.unravel_index(strength.argmax(), strength.shape)
    if strength[one, other] < _RIDGE or not chains.is_one_column:
        return ""
    return (
        f"The chains creep along a ridge between {names[one]} and {names[other]} (rank correlation "
        f"{within[one, other]:.2f}), which the observations cannot tell apart: fix one of the two, or narrow its prior"
    )
