import pytest

from soilens import InputError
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
