import pytest
from studies import loam

from soilens import InputError, load
from soilens.units import quantity


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("2e-5 m/s", "cm/d", 172.8),
        ("1 mm h-1", "cm/d", 2.4),
        ("1 inch/hour", "cm/d", 60.96),
        ("3.6 1/m", "1/cm", 0.036),
        ("3.6 /m", "1/cm", 0.036),
        ("3.6 m⁻¹", "1/cm", 0.036),
        ("40 %", "", 0.4),
        ("0.4 m3/m3", "", 0.4),
        ("1800.000 s", "d", 1 / 48),
        ("2 ha", "m^2", 2e4),
        ("7", "cm", 7),
    ],
)
def test_quantities(text, unit, expected):
    assert quantity(text, unit) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("text", ["3 kg", "3 furlongz", "m", "1,5 cm", "9**9**9 cm", "2 cm + 1", ""])
def test_anything_else_is_refused(text):
    with pytest.raises(InputError):
        quantity(text, "cm")


def test_a_pressure_head_may_be_written_as_a_pressure():
    """A centimetre of water weighs 1000 kg/m3 x 9.80665 m/s2 x 0.01 m = 98.0665 Pa, so 40 kPa are 407.886 cm."""
    changes = {
        "column.irrigation": {"amount": 2, "depth": 20, "head": "-40 kPa"},
        "column.initial": {"head": {"distribution": "uniform", "min": -400, "max": "-10 cm", "unit": "hPa"}},
        "column.top.min_head": "-15 bar",
        "layers.A.alpha": "0.5 1/kPa",
    }
    keys = load(loam(), changes).resolved()
    column = keys["column"]
    assert column["irrigation"]["head"] == pytest.approx(-407.886, abs=1e-3)
    assert [column["initial"]["head"][end] for end in ("min", "max")] == pytest.approx([-407.886, -10], abs=1e-3)
    assert column["top"]["min_head"] == pytest.approx(-15_295.7, abs=0.1)
    assert keys["layers"]["A"]["alpha"] == pytest.approx(0.0490333, abs=1e-7)
    with pytest.raises(InputError, match="'kPa' cannot be converted to cm"):
        load(loam(), {"column.depth": "10 kPa"})
