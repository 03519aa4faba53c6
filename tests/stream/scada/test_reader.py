import gzip
import io
import json
import lzma
import random
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from bearingwatch.models.errors import InputError
from bearingwatch.stream.config import Config, Input, Seconds
from bearingwatch.stream.scada.files.formats import delimited, text
from bearingwatch.stream.scada.files.reader import Span, require_period

HEADER = "turbine,time,main_bearing_temp,ambient_temp\n"
BODY = "007,2024-03-01T00:00:00Z,30.5,4\n007,2024-03-01T00:10:00Z,,5\nNA,2024-03-01T00:00:00Z,31,6\n"
CLEAN = HEADER + BODY
MARCH = 1_709_251_200
EXPECTED = {"007": [[MARCH, 30.5, 4], [MARCH + 600, None, 5]], "NA": [[MARCH, 31, 6]]}
RECORDS = [
    {"turbine": "007", "time": MARCH * 1000 + 600_000, "ambient_temp": 5},
    {"turbine": "007", "time": MARCH * 1000, "main_bearing_temp": 30.5, "ambient_temp": "4"},
    {"turbine": "NA", "time": MARCH * 1000, "main_bearing_temp": 31, "ambient_temp": 6, "x": float("nan")},
]


def zipped(files):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, grid in sheets.items():
        sheet = book.create_sheet(name)
        for row in grid:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def at(minute):
    return datetime.fromisoformat(f"2024-03-01 00:{minute:02}")


SHEET = [["Export"], [], HEADER.strip().split(","), ["007", at(0), 30.5, 4], ["007", at(10), None, 5], []]
SHEET += [["NA", at(0), "31", 6]]
SAME = {
    "plain": CLEAN,
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped({"a/x.csv.gz": gzip.compress(CLEAN.encode()), "__MACOSX/._x.csv": "?", "x.pdf": "?"}),
    "xlsx": workbook(Data=SHEET),
    "xlsx in a zip": zipped({"x.xlsx": workbook(Data=SHEET)}),
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "json array": json.dumps(RECORDS, indent=1),
    "byte-order mark": "\ufeff" + CLEAN.replace("\n", "\r\n"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "padded": CLEAN.replace(",", " , "),
    "padded with a NUL": CLEAN.replace("\nNA", "\nNA\0").replace("\n007", "\n007\0", 1),
    "padded quotes": "\n".join('"' + line.replace(",", '", "') + '"' for line in CLEAN.splitlines()),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "title": "Report, March, all turbines\nExported,2024-04-01\n\n" + CLEAN,
    "header in a comment": "# Export\n#\n# " + CLEAN + "# end\n",
    "units row": (HEADER + ",,°C,[°C]\n" + BODY).encode("cp1252"),
    "empty rows": CLEAN.replace("\nNA", "\n\n,,,\n  \nNA") + ",,,\n\n",
    "trailing separators": HEADER + BODY.replace("\n", ",\n"),
    "a note of two lines": CLEAN.replace("\n", ",\n")
    .replace("temp,\n", "temp,n\n")
    .replace("5,\n", '5,"a\nb"\n'),
    **{f"missing as {word}": CLEAN.replace(",,", f",{word},") for word in ("NaN", "#N/A", "-", " Bad Input")},
}


@pytest.mark.parametrize("form", SAME)
def test_reads_the_same_data_however_it_is_written(rows, form):
    assert rows(SAME[form]) == EXPECTED


@pytest.mark.parametrize("form", SAME)
def test_the_result_does_not_depend_on_where_blocks_end(rows, form, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_CHARS", 7)
    assert rows(SAME[form]) == EXPECTED


@pytest.mark.parametrize("block", [7, 1 << 20])
@pytest.mark.parametrize("form", SAME)
def test_a_large_file_is_read_as_a_small_one_is(rows, form, block, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_CHARS", block)
    monkeypatch.setattr(delimited, "MANY_LINES", 0)
    assert rows(SAME[form]) == EXPECTED


@pytest.mark.parametrize("later", ["2024-03-01T01:10+01:00", "2024-03-01 01:10:00", "1 March 2024 01:10"])
@pytest.mark.parametrize("first", ["2024-03-01T00:00:00Z", "2024-03-01 01:00"])
def test_the_spelling_of_times_may_change_within_a_large_file(rows, first, later, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_CHARS", 7)
    monkeypatch.setattr(delimited, "MANY_LINES", 0)
    content = f"turbine,time,power\r\nT,{first},1\r\nT,{later},2\r\n"
    assert rows(content, timezone="Europe/Paris") == {"T": [[MARCH, 1], [MARCH + 600, 2]]}


def test_padded_quotes_far_down_a_file_make_no_second_turbine(rows):
    lines = [f"{MARCH + 600 * n},T,1" for n in range(400)] + [f'{MARCH + 600 * 400}, "T",1']
    assert list(rows("\n".join(["time,turbine,power", *lines]))) == ["T"]


def test_a_date_column_may_hold_midnight_in_utc(rows):
    assert rows("turbine,date,time,power\nT,2024-03-01T00:00:00+00:00,00:10,1") == {"T": [[MARCH + 600, 1]]}


@pytest.mark.parametrize("zone", ["UTC", "Asia/Tokyo", None])
def test_reads_parquet(rows, zone):
    time = pd.to_datetime([MARCH, MARCH + 600, MARCH], unit="s", utc=True).tz_convert(zone)
    columns = {"turbine": pd.Categorical(["007", "007", "NA"]), "time": time}
    values = {"main_bearing_temp": np.float32([30.5, np.nan, 31]), "ambient_temp": [4, 5, 6]}
    assert rows(pd.DataFrame(columns | values).to_parquet()) == EXPECTED


def test_a_folder_joins_overlapping_files_and_split_signals(rows, read):
    files = {
        "air.csv": pd.read_csv(io.StringIO(CLEAN), dtype=str, na_filter=False).iloc[:, [0, 1, 3]].to_csv(),
        "b/bearing.csv": "turbine,time,Lager\n007,2024-03-01,30.5\nNA,2024-03-01,31\n",
        "b/again.csv": "turbine,time,Lager\nNA,2024-03-01,31\n",
        "status.csv": "turbine,time,code\nNA,2024-03-01,7\n",
    }
    settings = {"columns": {"main_bearing_temp": "Lager"}}
    assert rows(files, warns="status.csv: no signal", **settings) == EXPECTED
    assert read(files, **settings).repeats == {(None, "007"): 0, (None, "NA"): 1}


def test_rows_that_disagree_are_reported_and_the_first_is_kept(rows):
    assert rows(CLEAN + "NA,2024-03-01T00:00:00Z,77,6\n", warns="different values") == EXPECTED


def test_each_sheet_may_be_a_turbine(rows):
    sheets = {name: [["time", "power"], [at(0), kw]] for name, kw in (("WTG01", 1), ("WTG02", 2))}
    found = rows(workbook(Notes=[["hello"]], **sheets), warns="sheet 'Notes'")
    assert found == {"WTG01": [[MARCH, 1]], "WTG02": [[MARCH, 2]]}


@pytest.mark.parametrize("block", [7, 1 << 20])
@pytest.mark.parametrize(
    ("line", "shown"),
    [
        ("007,2024-03-01T00:10:00Z,hot,", "line 5, column 'main_bearing_temp': 'hot' is not a number"),
        ("007,soon,1,1", "line 5, column 'time': 'soon' is not a date"),
        ("007,1970-01-01 00:00,1,1", "line 5, column 'time': '1970-01-01 00:00' is before 1990"),
        (",2024-03-01T00:20:00Z,1,1", "line 5 has no turbine"),
        ("x" * 129 + ",2024-03-01,1,1", "line 5 has an id longer"),
        ("007,2024-03-01T00:20:00Z,3", "line 5 has 3 cells"),
        ("007,2024-03-01T00:20:00Z,30,5,4", "line 5 has 5 cells"),
        ('007,2024-03-01T00:20:00Z,1,"1', "line 5 opens a quote"),
    ],
)
def test_an_unreadable_row_is_shown_and_costs_only_itself(rows, line, shown, block, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_CHARS", block)
    assert rows("Title\n" + CLEAN.replace("\nNA", f"\n{line}\nNA"), warns=shown) == EXPECTED


@pytest.mark.parametrize(
    ("cells", "settings", "values"),
    [
        (("1.234,5", "1.234"), {}, [1234.5, 1234]),
        (("1,234.5", "1,234"), {}, [1234.5, 1234]),
        (("1\u00a0234,5", "\u22121,5E1"), {}, [1234.5, -15]),
        (("1.234", "2.500"), {}, [1.234, 2.5]),
        (("1,234", "998"), {"decimal": "."}, [1234, 998]),
        (("1.234", "998"), {"decimal": ","}, [1234, 998]),
    ],
)
def test_the_whole_file_settles_the_decimal_mark(rows, cells, settings, values):
    content = "turbine;time;power\nT;2024-03-01;{}\nT;2024-03-02;{}".format(*cells)
    assert [row[1] for row in rows(content, **settings)["T"]] == values


def test_a_guessed_code_page_is_reported_where_it_reaches_an_id(rows):
    content = "turbine,time,power\nŁeba,2024-03-01,1".encode("cp1250")
    assert list(rows(content, warns="input.encoding")) == ["£eba"]
    assert list(rows(content, encoding="cp1250")) == ["Łeba"]


@pytest.mark.parametrize("turbine", ["../x", "=1+1", "<b>", "1e3", "null"])
def test_an_id_stays_text(rows, turbine):
    assert list(rows(f"turbine,time,power\n{turbine},2024-03-01,1")) == [turbine]


def test_since_is_included_and_until_is_not(rows):
    assert len(rows(CLEAN, span=Span.parse("2024-03-01", "2024-03-01T00:10"))["007"]) == 1


def test_rows_in_the_future_are_left_out_and_reported(rows):
    assert rows(CLEAN + "007,2200-01-01T00:00:00Z,1,1\n", warns="future") == EXPECTED


REFUSED = {
    "empty": "",
    "no rows": HEADER,
    "no time column.*'when'": CLEAN.replace("time", "when"),
    "no turbine column": CLEAN.replace("turbine", "unit"),
    "most rows.*line 2": CLEAN.replace("2024-03-01T00:00:00Z", "soon"),
    "nor are most": HEADER + "T,2024-03-01,hot,1\n" * 3,
    "line 5 starts another table": CLEAN + "turbine,time,ambient_temp,main_bearing_temp\n" + BODY,
    "'1,234' could have thousands.*decimal": "turbine;time;power\nT;2024-03-01;1,234",
    "'1.002' could have thousands": "turbine;time;power\nT;2024-03-01;998\nT;2024-03-02;1.002",
    "cannot be read": gzip.compress(CLEAN.encode())[:-20],
    "cannot be read.*Parquet": b"PAR1 and then nothing",
    "not text": bytes(range(256)),
    "Excel 2003 XML": '<Workbook xmlns="urn:schemas-microsoft-com:office:spreadsheet">',
    "web page": "<html><table><tr><td>turbine, time</td></tr></table>".encode("utf-16"),
    "OpenDocument": zipped({"content.xml": "<x/>"}),
    "packed with xz": lzma.compress(CLEAN.encode()),
    "input.encoding": "Турбина;Время\nT1;2024-03-01\n".encode("cp1251"),
    "archive inside an archive": zipped({"x.zip": zipped({"x.csv": CLEAN})}),
    "reaches to cell XFD99999": workbook(Data=[*SHEET, *[[]] * 99_991, {"XFD": 1}]),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(read, cause):
    with pytest.raises(InputError, match=f"scada.data.*: .*{cause}"):
        read(REFUSED[cause])


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda data: zipped({"x.csv": data})])
def test_the_size_limit_counts_unpacked_bytes(read, pack):
    with pytest.raises(InputError, match=r"input\.max_file_gb"):
        read(pack((HEADER + BODY * 20_000).encode()), max_file_gb=0.001)


@pytest.mark.parametrize(
    ("step_s", "cause"), [(60, 'period = "60s"'), (7, '"6s"'), (900, "every 10 minutes")]
)
def test_another_rate_than_the_period_is_refused(read, step_s, cause):
    scada = read("turbine,time,power\n" + "".join(f"T,{MARCH + n * step_s},1\n" for n in range(20)))
    with pytest.raises(InputError, match=cause):
        require_period(scada, Config())


def test_a_file_of_changes_may_have_steps_up_to_its_hold(read):
    scada = read("turbine,time,power\n" + "".join(f"T,{MARCH + n * 1800},1\n" for n in range(20)))
    require_period(scada, Config(input=Input(hold=Seconds(1200))), exactly=True)
    with pytest.raises(InputError, match="every 1800 s"):
        require_period(scada, Config(input=Input(hold=Seconds(600))))


def test_damaged_files_give_data_or_a_cause(read):
    rng, outcomes = random.Random(0), set()
    for content in list(SAME.values()) * 25:
        raw = bytearray(content.encode() if isinstance(content, str) else content)
        for _ in range(rng.choice([1, 2, 8])):
            spot = rng.randrange(len(raw))
            raw[spot : spot + rng.randrange(3)] = rng.choice(
                [rng.randbytes(1), b'"', b"\n", b",", b"99", b""]
            )
        try:
            outcomes.add("warned" if read(bytes(raw)).notes else "read")
        except InputError:
            outcomes.add("refused")
    assert outcomes == {"read", "warned", "refused"}
