"""A table gives the same values however it was saved, or a message that says what to do."""

import gzip
import io
import os
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from weather_cases import written

from soilens import InputError, InputWarning
from soilens.readers import read_table, read_text, text
from soilens.readers.text_table import body

CLEAN = "date,rain,pet\n2003-04-12,0,1.5\n2003-04-13,12.5,0.25\n2003-04-14,3,2\n"
DAYS = np.arange("2003-04-12", "2003-04-15", dtype="datetime64[D]")
BODY = CLEAN.partition("\n")[2]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def zipped(**files):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        for name, content in files.items():
            file.writestr(name, content)
    return archive.getvalue()


SAVED = {
    "clean": CLEAN,
    "byte order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "windows-1252": f"Météo à Liège\n{CLEAN}".encode("cp1252"),
    "carriage returns": CLEAN.replace("\n", "\r"),
    "doubled carriage returns": CLEAN.replace("\n", "\r\r\n"),
    "dos end mark": CLEAN + "\x1a",
    "no last line end": CLEAN.strip(),
    "decimal commas": EUROPEAN,
    "decimal commas and tabs": EUROPEAN.replace(";", "\t"),
    "decimal commas and spaces": EUROPEAN.replace(";", "  "),
    "quoted decimal commas": CLEAN.replace("12.5", '"12,5"').replace("1.5", '"1,5"').replace("0.25", '"0,25"'),
    "declared separator": f"sep=;\n{EUROPEAN}",
    "aligned": "".join("{:>10}{:>7}{:>7}\n".format(*line.split(",")) for line in CLEAN.split()),
    "markdown": "| date | rain | pet |\n|---|---|---|\n" + "".join(f"|{r.replace(',', '|')}|\n" for r in BODY.split()),
    "title": f"Hupsel, station 283\n\n{CLEAN}",
    "padded title": f"Hupsel,,\n,,\n{CLEAN},,\n",
    "details above": f"Station,283\nLatitude,52.07\nExported,2020-01-01\n\n{CLEAN}",
    "three details on a line": f"latitude,longitude,elevation\n52.1,6.65,29\n\n{CLEAN}",
    "comments": f'# a "remark, with a comma\n{CLEAN}# the end\n',
    "commented header": f"# about the data\n# {CLEAN}",
    "units row": f"date,rain,pet\n,mm,mm\n{BODY}",
    "bracketed units row": f"date,rain,pet\nyyyy-mm-dd,[mm],[mm/d]\n{BODY}",
    "group names": f",measured,modelled\n{CLEAN}",
    "units in names": f"Date,Rain (mm),PET [mm/d]\n{BODY}",
    "case and spaces": f" DATE , Rain ,PET \n{BODY.replace(',', ' , ')}",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators below the header": "date,rain,pet\n" + BODY.replace("\n", ",\n"),
    "empty first column": "".join(f",{line}\n" for line in CLEAN.split()),
    "unnamed index": CLEAN.removeprefix("date"),
    "row of field widths": f"date,rain,pet\n20d,14n,14n\n{BODY}",
    "german sums": f"{EUROPEAN};;\nSumme;15,5;3,75\nMittelwert;5,2;1,25\n",
    "total": f"{CLEAN}Total,15.5,3.75\n",
    "two files pasted together": CLEAN.replace("2003-04-14", "date,rain,pet\n2003-04-14"),
    "r's row names": '"","date","rain","pet"\n' + "".join(f'"{i}",{r}\n' for i, r in enumerate(BODY.split(), 1)),
    "r's unnamed row names": '"date" "rain" "pet"\n'
    + "".join(f'"{i}" {r}\n' for i, r in enumerate(BODY.split(), 1)).replace(",", " "),
    "numbered by a logger": '"Plot Title: 1"\n"#","Date","Rain","PET"\n'
    + "".join(f"{i},{r}\n" for i, r in enumerate(BODY.split(), 1)),
    "remarks": 'date,rain,pet,remark\n2003-04-12,0,1.5\n2003-04-13,12.5,0.25,"hail,\nthen rain"\n2003-04-14,3,2,\n',
    "fortran exponents": CLEAN.replace("12.5", "1.25D+01").replace("0.25", ".25"),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(weather=CLEAN),
}


def assert_clean(sheet):
    np.testing.assert_array_equal(sheet.times(sheet.time_columns()), DAYS)
    assert sheet.numbers("rain").tolist() == [0, 12.5, 3]
    assert sheet.numbers("pet").tolist() == [1.5, 0.25, 2]


@pytest.mark.filterwarnings("ignore:.*note below the table")
@pytest.mark.parametrize("form", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, form):
    assert_clean(read_table(written(tmp_path, SAVED[form])))


@pytest.mark.parametrize("form", ["bracketed units row", "units in names"])
def test_the_file_may_state_units(tmp_path, form):
    sheet = read_table(written(tmp_path, SAVED[form]))
    assert (sheet.unit("rain"), sheet.unit("pet")) == ("mm", "mm/d")


def test_a_file_without_a_header_needs_names(tmp_path):
    with pytest.raises(InputError, match="`names`"):
        read_table(written(tmp_path, BODY))
    assert_clean(read_table(written(tmp_path, BODY), names=["date", "rain", "pet"]))


def test_objects_read_like_files(tmp_path):
    frame = pd.read_csv(io.StringIO(CLEAN), parse_dates=["date"])
    indexed = frame.set_index("date")
    indexed.to_xarray().to_netcdf(tmp_path / "weather.nc")
    for source in (frame, frame.convert_dtypes(), frame.astype(str), indexed.to_period(), indexed.tz_localize("CET")):
        assert_clean(read_table(source))
    for source in (indexed.to_xarray(), tmp_path / "weather.nc"):
        assert_clean(read_table(source))
    assert read_table(xr.DataArray([1, 2], dims="n", name="k", attrs={"units": "m/s"})).unit("k") == "m/s"


def test_a_workbook_with_notes_and_one_with_two_tables(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    page = book.create_sheet("Daily")
    rows = [[datetime(2003, 4, 12), 0, 1.5, 1.234], ["2003-04-13", 12.5, 0.25, 2], [datetime(2003, 4, 14), "3", 2, 3]]
    for row in (["Hupsel"], [], ["date", "rain", "pet", "k"], *rows):
        page.append(row)
    book.save(path := tmp_path / "book.xlsx")
    assert_clean(sheet := read_table(path))
    assert (sheet.where(1), sheet.numbers("k")[0]) == ("book.xlsx, row 5", 1.234)
    book.copy_worksheet(page)
    book.save(path)
    with pytest.raises(InputError, match=r"Daily, Daily Copy\) with `sheet`"):
        read_table(path)
    assert_clean(read_table(path, sheet="daily"))


@pytest.mark.parametrize(
    ("cells", "keys", "values"),
    [
        ("1,234 0,5", {}, [1.234, 0.5]),
        ("1,234 0.5", {}, [1234, 0.5]),
        ("1.234 0,5", {}, [1234, 0.5]),
        ("1.234 2.5", {}, [1.234, 2.5]),
        ("1.234,5 −2", {}, [1234.5, -2]),
        ("1,234 2", {"decimal": ","}, [1.234, 2]),
        ("1,234 2", {"decimal": "."}, [1234, 2]),
        ("-9999 2", {"missing": []}, [-9999, 2]),
        ("-9999.0 T", {"missing": [-9999, "T"]}, [np.nan, np.nan]),
        ("-99 -100", {}, [-99, -100]),
        ("NA #N/A", {}, [np.nan, np.nan]),
    ],
)
def test_spellings_of_numbers(tmp_path, cells, keys, values):
    path = written(tmp_path, "id;v\n" + "".join(f"{row};{cell}\n" for row, cell in enumerate(cells.split())))
    np.testing.assert_array_equal(read_table(path, **keys).numbers("v", missing_ok=True), values)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id;v\n1;2\n2;1,234\n", "line 3: '1,234' in v may have decimals or thousands; set `decimal"),
        ("id,v\n1,2\n2,-9999\n", "line 3: '-9999' in v looks like a code .* `missing`"),
        ("id,v\n1,2\n2,999\n", "line 3: '999' in v looks like a code"),
        ("id,v\n1,2\n\n2,<0.1\n", "line 4: '<0.1' in v is not a number"),
        ("v,id\n1,2\n#DIV/0!,3\n2,4\n", "line 3: '#DIV/0!' in v is not a number"),
        ("id,v\n1,2\n2,\n", "line 3: v has no value"),
        ("id,v\n1,2\n2,3\n3,0,5\n", "line 4 has 3 cells but the header has 2"),
        ("id,v\n1,0,5\n2,1,5\n", "comma is also the decimal mark"),
        ("id w v\n1 2 3\n2   4\n3 4 5\n", "line 3 has 2 cells but the header has 3"),
        ('id,v\n1,2\n2,"3\n3,4\n4,5\n5,6\n', 'line 3: a cell opens with a "'),
        ("id,v,V \n1,2,3\n".replace(",v", ",V"), "2 columns called 'v'"),
        ("id,w\n1,2\n", "no column 'v'.*Allowed: id, w"),
        ("id,v\n", "no rows of values"),
        ("", "no rows of values"),
        (b"\x00\x01\x02\xff" * 20, "not a text file|not utf"),
        (b"\xd0\xcf\x11\xe0 an old workbook", "save the table as .xlsx"),
        (zipped(one=CLEAN, two=CLEAN), "zip archive of one table"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:30], "cannot be read"),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(tmp_path, content, message):
    with pytest.raises(InputError, match=f"weather.csv.*({message})"):
        read_table(written(tmp_path, content)).numbers("v")


def test_rows_that_are_left_out_are_mentioned(tmp_path):
    with pytest.warns(InputWarning, match="line 3 starts with #"):
        assert len(read_table(written(tmp_path, "name,x\nA,1\n#B,2\nC,3\n"))) == 2
    with pytest.warns(InputWarning, match="line 5 .*Total"):
        read_table(written(tmp_path, SAVED["total"]))


def test_names_keep_their_spelling(tmp_path):
    sheet = read_table(written(tmp_path, "name,class\n007,lo\u0308ss\nNA,löss\nDe Haar,1e3\n"))
    assert (sheet.text("name").tolist(), sheet.text("class").tolist()) == (
        ["007", "NA", "De Haar"],
        ["löss", "löss", "1e3"],
    )


def test_another_code_page_is_not_guessed_in_silence(tmp_path):
    path = written(tmp_path, "name,x\nКурск,1\n".encode("cp1251"))
    with pytest.warns(InputWarning, match="`encoding`"):
        read_table(path)
    assert read_table(path, encoding="cp1251").text("name")[0] == "Курск"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_study_from_a_windows_editor_is_plain_text(tmp_path, encoding):
    assert (
        read_text(written(tmp_path, 'title = "Liège"\r\nseed = 1\r\n'.encode(encoding)))
        == 'title = "Liège"\nseed = 1\n'
    )


def test_limits_are_met_before_memory_is_used(tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(text.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match=r"huge\.csv holds more than the limit"):
        read_table(tmp_path / "huge.csv")
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 10_000)
    for packed in (gzip.compress(b"1,2\n" * 5000), zipped(table="1,2\n" * 5000)):
        with pytest.raises(InputError, match="limit of 10,000 bytes"):
            read_table(written(tmp_path, packed))
    monkeypatch.setattr(body, "MAX_CELLS", 8)
    with pytest.raises(InputError, match="limit of 8 cells"):
        read_table(written(tmp_path, CLEAN))


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes")
def test_what_is_not_a_file_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, message in (("pipe", "is not a file"), ("absent", "does not exist"), (".", "cannot be read as Zarr")):
        with pytest.raises(InputError, match=message):
            read_table(tmp_path / name)


def test_the_first_wrong_row_is_refused_with_its_line(tmp_path):
    sheet = read_table(written(tmp_path, "# plots\nname,area\na,1\nb,-2\nc,-3\n", "plots.csv"))
    area = sheet.numbers("area")
    sheet.refuse_first(area > 5, "too large")
    with pytest.raises(InputError, match=r"^plots\.csv, line 4: negative$"):
        sheet.refuse_first(area < 0, "negative")
    with pytest.raises(InputError, match=r"^plots\.csv, line 4: -2 is negative$"):
        sheet.refuse_first(area < 0, lambda row: f"{area[row]:g} is negative")
