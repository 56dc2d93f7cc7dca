"""What the fitting functions return: a fit, and a block of TOML that is ready to paste into a study."""

import json
import re
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from soilens.display.blocks import Block, Code
from soilens.display.displayed import Displayed
from soilens.display.terminal import WIDTH, wrapped
from soilens.fitting.curves import CurveFit, ScalingFit
from soilens.fitting.discharge import DischargeFit
from soilens.soil import ModifiedVanGenuchten, model_name

Fit = TypeVar("Fit", list[CurveFit], ScalingFit, DischargeFit)

_NO_SPREAD = 1e-9  # values that differ by less are the same, and get no distribution


@dataclass(frozen=True, repr=False)
class Fitted(Displayed, Generic[Fit]):
    """The result of `fit_soil`, `fit_scaling` or `fit_discharge`. It prints as its ``block``.

    Attributes
    ----------
    fit
        The fitted numbers: a list of `CurveFit`, a `ScalingFit` or a `DischargeFit`.
    block
        The part of a study that uses them, as TOML, with the quality of the fit in comments.
    """

    fit: Fit
    block: str

    def __str__(self) -> str:
        return self.block

    def _blocks(self) -> list[Block]:
        return [Code("\n".join(short for line in self.block.splitlines() for short in _within_width(line)))]


def _within_width(line: str) -> list[str]:
    """A line of a block as lines that fit a terminal and mean the same. A distribution gets a line for each key."""
    if len(line) <= WIDTH:
        return [line]
    if line.startswith("# "):
        return wrapped(line.removeprefix("# "), "# ", "# ")
    if table := re.fullmatch(r"(\w+) = \{ (.*) \}", line):
        return [f"{table[1]}.{item}" for item in table[2].split(", ")]
    return [line]


def curves_block(fit: CurveFit, varied: dict[str, str] | None = None) -> str:
    """A ``[layers]`` table with a fitted soil. ``varied`` has the TOML of distributions for some of its keys."""
    numbers = {}
    # The modified van Genuchten model's conductivity hangs on the small differences between these.
    close_together = ("theta_s", "theta_m", "theta_k") if isinstance(fit.soil, ModifiedVanGenuchten) else ()
    for key, value in vars(fit.soil).items():
        neutral = value is None or (key == "air_entry" and value == 0)
        if not neutral:
            numbers[key] = f"{round(value, 9):.{8 if key in close_together else 5}g}"
    if not fit.has_k_s:
        del numbers["k_s"]
    lines = [
        f"# Root mean square error: {_errors(fit)}",
        f"[layers.{_layer_key(fit.name)}]",
        "top = 0",
        f'model = "{model_name(fit.soil)}"',
    ]
    lines += [f"{key} = {text}" for key, text in (numbers | (varied or {})).items()]
    if not fit.has_k_s:
        lines.append("# Add k_s (cm/d): no conductivity was measured.")
    return "\n".join(lines)


def scaling_block(fit: ScalingFit) -> str:
    """A ``[layers]`` table with the reference curve, and with distributions for ``scale`` and ``theta_s``."""
    varied = {"scale": _scale_distribution(fit)}
    sd = np.std(fit.theta_s, ddof=1)
    if sd > _NO_SPREAD:
        limits = f"min = {fit.theta_s.min() - sd:.4g}, max = {min(fit.theta_s.max() + sd, 1):.4g}"
        varied["theta_s"] = f'{{ distribution = "normal", mean = {fit.theta_s.mean():.4g}, sd = {sd:.4g}, {limits} }}'
    header = f"# {len(fit.samples)} samples. One curve without scaling errs by: {_errors(fit.unscaled)}"
    return "\n".join([header, _shape_comment(fit), curves_block(fit.reference, varied)])


def discharge_block(fit: DischargeFit) -> str:
    """A ``[column.bottom]`` table with the discharge law, and a distribution for ``scale`` from three wells or more."""
    lines = ["[column.bottom]", 'type = "discharge"', f"a = {fit.a:.5g}", f"b = {fit.b:.5g}"]
    if len(fit.wells) > 2 and np.ptp(fit.scale) > _NO_SPREAD:
        lines = [f"# {len(fit.wells)} wells", _shape_comment(fit), *lines, f"scale = {_scale_distribution(fit)}"]
    return "\n".join(lines)


def _layer_key(sample: str) -> str:
    """A sample's name as a key of TOML, and without the slashes that a layer's name cannot have."""
    name = "".join(letter if letter.isprintable() else " " for letter in re.sub(r"[/\\]", "-", sample))
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)


def _errors(fit: CurveFit) -> str:
    text = f"{fit.theta_error:.4f} in theta"
    if not np.isnan(fit.log10_k_error):
        text += f", {fit.log10_k_error:.3f} in log10 K"
    return text


def _shape_comment(fit: ScalingFit | DischargeFit) -> str:
    return f"# Scale factors, by Shapiro-Wilk: p = {fit.p_normal:.2g} if normal, {fit.p_lognormal:.2g} if lognormal"


def _scale_distribution(fit: ScalingFit | DischargeFit) -> str:
    """The distribution whose shape fits the scale factors better, as TOML. A normal one is kept from reaching 0."""
    if fit.p_normal > fit.p_lognormal:
        keys = f"mean = {fit.scale.mean():.4g}, sd = {fit.scale.std(ddof=1):.4g}, min = {fit.scale.min() / 2:.3g}"
        return f'{{ distribution = "normal", {keys} }}'
    logs = np.log10(fit.scale)
    return f'{{ distribution = "lognormal", log10_mean = {logs.mean():.4g}, log10_sd = {logs.std(ddof=1):.4g} }}'
