from contextlib import suppress

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastdyn import InputError
from fastdyn.io.tables import read_table

VALUES = [[0, 0], [0.5, -1500], [2, 0.25]]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "time,load\n0,0\n0.5,-1500\n2,0.25",
        "Essai n° 3\r\n\r\nTime (s);Load [N];\r\n0;0;\r\n;;\r\n0,5;-1,5E3;\r\n2;0,25;\r\n",
        "time\tload\rs\tN\r0\t0\r.5\t-1.5D+03\r2.\t0.25\r",
        "# time load\n  0   0\n# peak\n  0.5 -1500\n  2   0.25\n",
        '"time","load"\n"0","0"\n"0,5","-1500"\n"2","0,25"\n',
        "time;load;note\n0;0;at rest\n0,5;-1500;max.\n2;0,25;end\n",
        "rate,1000\n,time, load\n,0, 0\n,0.5, -1500\n,2, 0.25\n",
    ],
)
def test_every_form_reads_as_the_clean_one(tmp_path, text, encoding):
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    table = read_table(tmp_path / "a.csv")
    assert (table.names, table.values.tolist()) == (("time", "load"), VALUES)


def test_xlsx(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("data")
    for row in [["Title"], [], ["Time", "Load"], *VALUES]:
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    table = read_table(tmp_path / "a.xlsx")
    assert (table.names, table.values.tolist(), table.rows) == (("time", "load"), VALUES, [4, 5, 6])
    book.active.append([1, 2])
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="Keep one"):
        read_table(tmp_path / "a.xlsx")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no row holds two numbers"),
        ("t,a\n0,\n1,2\n", "row 2, column 2 is empty"),
        ("O,1\n1,2\n", "row 1, column 1 holds 'O'"),
        ("0,1\n1,nan\n", "row 2, column 2 holds 'nan'"),
        ("0,1\n#N/A,2\n", "row 2, column 1 holds '#N/A'"),
        ("0\t1,500\n1\t2\n", "row 1: the mark in '1,500'"),
        ("0,5;1\n1;1.500\n", "row 2: the mark in '1.500'"),
        ("PK\x03\x04cut off", "this is not a readable xlsx"),
        pytest.param("0,0\n" * 2_000_001, "the table has more than the limit", id="long"),
    ],
)
def test_faults_are_named(tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=rf"a\.csv: {message}"):
        read_table(tmp_path / "a.csv")


finite = st.floats(allow_nan=False, allow_infinity=False)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.tuples(finite, finite), min_size=1, max_size=5), st.sampled_from(",;\t "))
def test_numbers_come_back_exactly(tmp_path_factory, rows, delimiter):
    path = tmp_path_factory.getbasetemp() / "exact.csv"
    np.savetxt(path, rows, delimiter=delimiter)
    assert np.array_equal(read_table(path).values, rows)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.text('019.,;\t "e-#t\n\0', max_size=30))
def test_any_text_gives_finite_numbers_or_our_error(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text(text)
    with suppress(InputError):
        assert np.isfinite(read_table(path).values).all()
