"""Fits written as blocks of TOML, ready to paste into a study."""

import json
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from soilens.fitting.curves import CurveFit, ScalingFit
from soilens.fitting.discharge import DischargeFit
from soilens.soil import model_name


@dataclass(frozen=True)
class Fitted:
    """A ``fit``, and the ``block`` of a study that uses it, which is also what it prints as."""

    fit: Any
    block: str

    def __str__(self) -> str:
        return self.block


def curves_block(fit: CurveFit, varied: dict[str, str] | None = None) -> str:
    model = model_name(fit.soil)
    name = re.sub(r"[/\\]", "-", fit.name)
    key = name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name)
    numbers = {key: f"{round(value, 9):.5g}" for key, value in vars(fit.soil).items() if value or key != "air_entry"}
    if not fit.has_k_s:
        del numbers["k_s"]
    lines = [f"# Root mean square error: {_errors(fit)}", f"[layers.{key}]", "top = 0", f'model = "{model}"']
    lines += [f"{key} = {text}" for key, text in (numbers | (varied or {})).items()]
    return "\n".join(lines + ["# Add k_s (cm/d): no conductivity was measured."] * (not fit.has_k_s))


def scaling_block(fit: ScalingFit) -> str:
    varied = {"scale": _distribution(fit)}
    if (spread := np.std(fit.theta_s, ddof=1)) > 1e-9:
        limits = f"min = {fit.theta_s.min() - spread:.4g}, max = {min(fit.theta_s.max() + spread, 1):.4g}"
        varied["theta_s"] = (
            f'{{ distribution = "normal", mean = {fit.theta_s.mean():.4g}, sd = {spread:.4g}, {limits} }}'
        )
    header = f"# {len(fit.samples)} samples. One curve without scaling errs by: {_errors(fit.unscaled)}"
    return "\n".join([header, _shape_test(fit), curves_block(fit.reference, varied)])


def discharge_block(fit: DischargeFit) -> str:
    lines = ["[column.bottom]", 'type = "discharge"', f"a = {fit.a:.5g}", f"b = {fit.b:.5g}"]
    if len(fit.wells) > 2 and np.ptp(fit.scale) > 1e-9:
        lines = [f"# {len(fit.wells)} wells", _shape_test(fit), *lines, f"scale = {_distribution(fit)}"]
    return "\n".join(lines)


def _errors(fit: CurveFit) -> str:
    return f"{fit.theta_error:.4f} in theta" + f", {fit.log10_k_error:.3f} in log10 K" * (
        not np.isnan(fit.log10_k_error)
    )


def _shape_test(fit: ScalingFit | DischargeFit) -> str:
    return f"# Scale factors, by Shapiro-Wilk: p = {fit.p_normal:.2g} if normal, {fit.p_lognormal:.2g} if lognormal"


def _distribution(fit: ScalingFit | DischargeFit) -> str:
    """The shape that fits the scale factors better. A normal one is kept from reaching 0."""
    if fit.p_normal > fit.p_lognormal:
        keys = f"mean = {fit.scale.mean():.4g}, sd = {fit.scale.std(ddof=1):.4g}, min = {fit.scale.min() / 2:.3g}"
        return f'{{ distribution = "normal", {keys} }}'
    logs = np.log10(fit.scale)
    return f'{{ distribution = "lognormal", log10_mean = {logs.mean():.4g}, log10_sd = {logs.std(ddof=1):.4g} }}'
