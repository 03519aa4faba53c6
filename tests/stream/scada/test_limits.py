"""Packed files that would fill the memory, and what the reader holds."""

import gzip
import io
import random
import struct
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from bearingwatch.models.errors import InputError
from bearingwatch.stream import cli
from bearingwatch.stream.scada.files import reader
from bearingwatch.stream.scada.files.formats import delimited, sources, unpacking
from tests.stream.scada.test_reader import BODY, HEADER, MARCH, SHEET, workbook, zipped

REPEATED = (HEADER + "T,2024-03-01,1,1\n" * 200_000).encode()
NOISE = "".join(f"T,{MARCH + 600 * n},{random.Random(n).random():.3f},4\n" for n in range(500)).encode()


def lying_workbook():
    """Its sheet says that it holds 100 bytes."""
    raw = bytearray(zipped({"xl/workbook.xml": "<x/>", "xl/worksheets/sheet1.xml": " " * 3_000_000}))
    struct.pack_into("<I", raw, raw.rindex(b"PK\x01\x02") + 24, 100)
    return bytes(raw)


def constant_parquet():
    frame = pd.DataFrame({"turbine": "T", "time": MARCH, "power": np.zeros(200_000)})
    frame.to_parquet(content := io.BytesIO())
    return content.getvalue()


BOMBS = {
    "gzip": lambda: gzip.compress(REPEATED),
    "gzip that starts like data": lambda: gzip.compress(HEADER.encode() + NOISE + b"\n" * 9_000_000),
    "zip": lambda: zipped({"x.csv": REPEATED}),
    "gzips that are each small, in a zip": lambda: zipped(
        {f"{n}.csv.gz": gzip.compress(REPEATED[:900_000]) for n in range(8)}
    ),
    "xlsx with a false size": lying_workbook,
    "parquet": constant_parquet,
}


@pytest.mark.parametrize("form", BOMBS)
def test_what_unpacks_beyond_the_ratio_is_refused(read, form, monkeypatch):
    monkeypatch.setattr(unpacking, "SMALL_BYTES", 1e6)
    monkeypatch.setattr(sources, "_PROBE_BYTES", 10_000)
    with pytest.raises(InputError, match="more than 300 times its size"):
        read(BOMBS[form]())


@pytest.mark.parametrize("content", [gzip.compress(HEADER.encode() + NOISE), workbook(Data=SHEET)], ids=len)
def test_a_file_that_is_opened_several_times_is_counted_once(read, content):
    assert read(content, max_file_gb=2e-5 if content[:2] != b"PK" else 2e-4).turbines


def test_rows_that_are_not_kept_take_room_only_for_the_signals_that_the_file_has(read):
    count = 200_000
    frame = pd.DataFrame({"turbine": "T", "time": pd.to_datetime(MARCH + 60 * np.arange(count), unit="s")})
    content = frame.assign(power=1.0).to_parquet()
    tracemalloc.start()
    try:
        scada = read(content, span=reader.Span(until_s=MARCH + 600))
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert [len(readings) for readings in scada.turbines.values()] == [10]
    assert peak < count * 8 * 10


def run_out(*_):
    raise MemoryError


def test_the_file_is_named_when_memory_runs_out_in_it(read, monkeypatch):
    monkeypatch.setattr(delimited.Delimited, "read", run_out)
    with pytest.raises(InputError, match=r"scada\.data: the memory ran out"):
        read(HEADER + BODY)


def test_a_command_that_runs_out_of_memory_later_says_so(monkeypatch, capsys):
    monkeypatch.setattr(reader, "read_scada", run_out)
    monkeypatch.setattr("sys.argv", ["bearingwatch", "inspect", "x.csv"])
    monkeypatch.setattr("gc.set_threshold", lambda *_: None)
    with pytest.raises(SystemExit, match="2"):
        cli.main()
    assert "error: the memory ran out" in capsys.readouterr().err
