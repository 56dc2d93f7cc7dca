from ._version import __version__ as __version__
from .analysis.differences import difference as difference
from .analysis.influence import (
    distribution_test as distribution_test,
    regression as regression,
    sensitivity as sensitivity,
)
from .analysis.maps import to_map as to_map
from .analysis.statistics import exceedance as exceedance, quantiles as quantiles, statistics as statistics
from .column.solution import Status as Status
from .dashboard.viewer import Viewer as Viewer, view as view
from .effective import (
    EffectiveKs as EffectiveKs,
    SteadyField as SteadyField,
    SteadyProfile as SteadyProfile,
    StormField as StormField,
    effective_alpha as effective_alpha,
    steady_flux as steady_flux,
    steady_profile as steady_profile,
    storm_effective_ks as storm_effective_ks,
)
from .engine.jobs import Job as Job
from .engine.progress import Progress as Progress
from .errors import InputError as InputError, InputWarning as InputWarning, Interrupted as Interrupted
from .examples import example as example, list_examples as list_examples
from .fitting.curves import CurveFit as CurveFit, ScalingFit as ScalingFit
from .fitting.discharge import DischargeFit as DischargeFit
from .fitting.fitted import Fitted as Fitted
from .fitting.measurements import fit_discharge as fit_discharge, fit_scaling as fit_scaling, fit_soil as fit_soil
from .gauging.comparison import gauge as gauge
from .gauging.result import GaugeComparison as GaugeComparison
from .importing.project import Imported as Imported, import_project as import_project
from .inversion.judging.comparison import Comparison as Comparison, cell as cell, compare as compare
from .inversion.judging.summary import PosteriorSummary as PosteriorSummary
from .inversion.synthetic import Synthetic as Synthetic, synthesize as synthesize
from .report.export import export as export
from .report.figures import plot as plot
from .report.original import OriginalComparison as OriginalComparison
from .report.page import write_report as write_report
from .report.summary import Summary as Summary, status as status
from .sampling.distributions import (
    Distribution as Distribution,
    LogNormal as LogNormal,
    LogUniform as LogUniform,
    Normal as Normal,
    Trapezoid as Trapezoid,
    Uniform as Uniform,
)
from .service.jobs import cancel as cancel, jobs as jobs, submit as submit
from .service.network import connect as connect, make_certificates as make_certificates, serve as serve
from .service.predict import predict as predict
from .service.run import run as run
from .soil import (
    BrooksCorey as BrooksCorey,
    Durner as Durner,
    Gardner as Gardner,
    GardnerExponential as GardnerExponential,
    Kosugi as Kosugi,
    ModifiedVanGenuchten as ModifiedVanGenuchten,
    Soil as Soil,
    VanGenuchten as VanGenuchten,
    rosetta as rosetta,
    texture as texture,
)
from .store.reading import open as open
from .study.study import Study as Study, load as load
from .upscaling.result import Upscaled as Upscaled
from .upscaling.run import upscale as upscale
from .workflows.balance import water_balance as water_balance
from .workflows.check import Check as Check, check as check
from .workflows.simulate import simulate as simulate
from .workflows.soils import soils as soils
from .workflows.starter import init as init
from .workflows.verify import verify as verify
