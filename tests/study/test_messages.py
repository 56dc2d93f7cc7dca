"""An error names the key and the value as the user wrote them, and offers another word only if that is close."""

import pytest
from studies import LOGNORMAL, loam

from soilens import InputError
from soilens.errors import listed_lines, suggest

CLASSES = {"sand": {"share": 1}, "clay": {"share": 1}}
KEYS = ["extinction", "k_s", "precipitation", "length", "potential_transpiration", "max_step", "1440"]


@pytest.mark.parametrize(
    ("word", "offered"),
    [
        ("Ks", "k_s"),
        ("lenght", "length"),
        ("precip", "precipitation"),
        ("interception", None),
        ("potential_evapotranspiration", None),
        ("max_depth", None),
        ("1441", None),
    ],
)
def test_only_a_close_word_is_offered(word, offered):
    offer = f"Did you mean '{offered}'? " if offered else ""
    assert suggest(word, KEYS) == f"{offer}Allowed: {', '.join(KEYS)}."


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"classes": CLASSES, "column__depht": 3}, r"^column\.depht is not a known key"),
        ({"classes": CLASSES, "column__depth": None}, r"^column\.depth is missing"),
        ({"classes": CLASSES, "classes__clay__column__depht": 3}, r"^classes\.clay\.column\.depht is not"),
        ({"classes": CLASSES, "classes__clay__layers__B__texture": "clay"}, r"^classes\.clay\.layers\.B\.top is"),
        ({"layers__A__split": 10, "layers__A__n": 0.5}, r"^layers\.A\.n must be above 1, not 0\.5$"),
        ({"layers__A__k_s": "-1 m/d"}, r"^layers\.A\.k_s .*\(written as '-1 m/d'\)$"),
        ({"layers__A__k_s": LOGNORMAL | {"mean": -1, "unit": "m/d"}}, r"\(written as -1\)$"),
        ({"grid": {"nx": 1, "ny": 1, "spacing": "-2 km"}}, r"^grid\.spacing .*, not '-2 km'$"),
        ({"sites": {"file": "plots.csv", "class": 3}}, r"^sites\.class must be text"),
        ({"maps": {"k": 3}}, r"^maps\.k: must be a path"),
        ({"layers": {"int": {"top": 0, "texture": 3}}}, r"^layers\.int\.texture must"),
        ({"layers": {"A.1": {"top": 0, "texture": 3}}}, r'^layers\."A\.1"\.texture must'),
    ],
)
def test_an_error_is_in_the_users_own_words(changes, message):
    with pytest.raises(InputError, match=message):
        loam(**changes)


def test_lines_are_listed_in_runs():
    assert [listed_lines([3]), listed_lines([2, 3, 4, 9], "row")] == ["line 3", "rows 2-4, 9"]
    assert listed_lines(range(0, 24, 2)).endswith("16, 18 and 2 more")
