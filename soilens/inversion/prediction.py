"""A study whose members are the draws of a posterior."""

import hashlib
from collections.abc import Mapping

import numpy as np
import xarray as xr

from soilens.arrays import Array, Index
from soilens.errors import InputError
from soilens.sampling.draws import key_of
from soilens.study.sampling import ParameterSampler
from soilens.study.scenario import Scenario
from soilens.study.study import Study

DEFAULT_MEMBERS = 200


class PosteriorDraws(ParameterSampler):
    """The source of a scenario's parameters: ``draws`` [member, site] for some, and distributions for the others."""

    def __init__(self, scenario: Scenario, draws: Mapping[str, Array]) -> None:
        super().__init__(scenario.table, scenario.classes, scenario.sites)
        self._draws = draws

    def values(self, class_name: str, members: Index, sites: Index) -> dict[str, Array]:
        own = super().values(class_name, members, sites)
        return own | {name: draws[np.ix_(members, sites)] for name, draws in self._draws.items()}


class PosteriorStudy(Study):
    """``study`` as an ensemble. Its members are draws of ``posterior``, in an order that the seed fixes."""

    def __init__(self, study: Study, posterior: xr.Dataset) -> None:
        count = posterior.sizes["chain"] * posterior.sizes["draw"]
        members = study.keys.get("members", min(DEFAULT_MEMBERS, count))
        if members > count:
            raise InputError(f"members is {members:,}, and the posterior has only {count:,} draws")
        keys = {key: value for key, value in study.keys.items() if key not in ("observations", "sampler")}
        super().__init__(keys | {"members": members}, study.folder)
        if self.first.drawing.design:
            raise InputError('sampling.method = "saltelli" needs independent inputs, which a posterior does not have')
        parameters = [name for name, array in posterior.items() if array.attrs["role"] == "parameter"]
        posterior = posterior[parameters].load()
        self._check(posterior)
        digest = hashlib.sha256(b"".join(posterior[name].values.tobytes() for name in sorted(map(str, posterior))))
        self._checksum = digest.hexdigest()
        chosen = np.random.default_rng(key_of(self.table.seed, "posterior")).permutation(count)[:members]
        for index, scenario in self.scenarios.items():
            shape = (members, len(scenario.sites))
            draws = {
                str(name): np.broadcast_to(array.values.reshape(count, -1)[chosen], shape)
                for name, array in self._of_scenario(posterior, index).items()
            }
            scenario.drawing = PosteriorDraws(scenario, draws)

    def checksums(self) -> dict[str, str]:
        return super().checksums() | {"posterior": self._checksum}

    def _check(self, posterior: xr.Dataset) -> None:
        """Refuse a posterior of other sites, or of parameters that have no distribution in this study."""
        sites = self.first.sites
        same = all(np.array_equal(posterior[axis], getattr(sites, axis)) for axis in "xy" if axis in posterior.coords)
        if "site_name" in posterior.coords and sites.names is not None:
            same = same and posterior.site_name.values.tolist() == sites.names.tolist()
        if posterior.sizes.get("site", len(sites)) != len(sites) or not same:
            raise InputError("the study and the posterior have different sites, or have them in another order")
        for name, array in posterior.items():
            for scenario in self.scenarios.values():
                if name not in scenario.parameters or not scenario.parameters[str(name)].distribution:
                    raise InputError(f"{array.attrs['study_key']} was inferred, so it needs its distribution here too")

    def _of_scenario(self, posterior: xr.Dataset, index: tuple[int, ...]) -> xr.Dataset:
        """The part of a swept posterior that has the labels of one of this study's scenarios."""
        labels = {axis.name: axis.labels[at] for axis, at in zip(self.axes, index, strict=True)}
        for dim in set(map(str, posterior.dims)) - {"chain", "draw", "site"}:
            swept = posterior[dim].values.tolist()
            if labels.get(dim) not in swept:
                raise InputError(f"the posterior is swept over {dim}, so the study must sweep it too, within {swept}")
            posterior = posterior.sel({dim: labels[dim]})
        return posterior
