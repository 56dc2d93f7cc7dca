"""Any table fits 80 columns with every number and name whole, and says the same in a terminal and a notebook."""

import re
from collections import Counter

import numpy as np
from pages import AWKWARD, chromium, visit

from soilens.display.blocks import Code, Facts, Table, Text
from soilens.display.notebook import as_html
from soilens.display.terminal import as_text, width_of


def random_table(generator):
    """A table whose every word and number differs from the others."""
    numbers = iter(range(1000, 10**6))

    def words(most, longest):
        lengths = generator.integers(0, longest, generator.integers(1, most + 1))
        return " ".join(f"{'n' * length}_{next(numbers)}" for length in lengths)

    def number():
        return f"{next(numbers)}.{'5' * generator.integers(1, 6)}"

    labels, columns = generator.integers(1, 3), generator.integers(1, 15)
    header = [words(3, 20) for _ in range(labels + columns)]
    rows = [[*(words(3, 45) for _ in range(labels)), *(number() for _ in range(columns))] for _ in range(4)]
    if generator.random() < 0.5:
        rows.insert(0, [words(8, 20)])
    return Table(header, rows, words(20, 12), words(20, 12), labels)


def test_random_tables_fit_and_lose_nothing():
    generator = np.random.default_rng(1)
    for _ in range(150):
        table = random_table(generator)
        text = as_text([table])
        assert max(map(len, text.splitlines())) <= 80
        printed = Counter(text.split())
        given = " ".join([table.title, table.note, *table.header, *(cell for row in table.rows for cell in row)])
        assert set(printed) == set(given.split())
        assert all(printed[cell] == 1 for row in table.rows for cell in row[table.labels :])


def test_a_table_lines_up_its_decimal_points():
    table = Table(["", "mean", "range"], [["In"], ["rain", "853", ""], ["runoff", "−0.31", "0 to 1"]], "Title")
    assert as_text([table]).splitlines() == [
        "Title",
        "               mean    range",
        "  In",
        "    rain     853",
        "    runoff    -0.31   0 to 1",
    ]


def test_a_wide_table_goes_on_below_with_its_labels():
    table = Table(["", *(f"scenario_{at}" for at in range(9))], [["rain", *map(str, range(9))]])
    rows = [line.split() for line in as_text([table]).splitlines() if "rain" in line]
    assert rows == [["rain", "0", "1", "2", "3", "4", "5"], ["rain", "6", "7", "8"]]


def test_wide_characters_take_two_columns_and_a_long_name_stays_whole():
    lines = as_text([Table(["", "a"], [["水水", "1"], ["clay", "2"]])]).splitlines()
    assert len(set(map(width_of, lines))) == 1
    assert "x" * 90 in as_text([Text([f"see {'x' * 90}"]), Table(["", "a"], [["x" * 90, "1"]])]).split()


def test_a_browser_shows_the_words_of_the_terminal_in_the_colour_of_its_page(tmp_path):
    ink = "rgb(230, 230, 230)"
    name = f"{AWKWARD}\x1b[2J"
    table = Table([name, name], [[name], [name, "1.5"]], name, name)
    blocks = [Text([name], "title"), Text([name], "warning"), Facts({name: [name]}), Code(name), table]
    (tmp_path / "cell.html").write_text(f'<meta charset="utf-8"><body style="color:{ink}">{as_html(blocks)}', "utf-8")
    with chromium() as browser, visit(browser, (tmp_path / "cell.html").as_uri()) as page:
        assert Counter(page.inner_text("body").split()) == Counter(as_text(blocks).split())
        assert page.eval_on_selector("td", "cell => getComputedStyle(cell).color") == ink
    assert not re.search("[\x00-\x09\x0b-\x1f]", as_text(blocks))
