from contextlib import suppress
from io import BytesIO

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastdyn import InputError
from fastdyn.readers.tables import read_table

VALUES = [[0, 0], [0.5, -1500], [2, 0.25]]


@pytest.mark.filterwarnings("ignore:.*taken for a title")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "time,load\n0,0\n0.5,-1500\n2,0.25",
        "Essai n° 3\r\n\r\nTime (s);Load [N];\r\n0;0;\r\n;;\r\n0,5;-1,5E3;\r\n2;0,25;\r\n",
        "time\tload\rs\tN\r0\t0\r.5\t-1.5D+03\r2.\t0.25\r",
        "# time load\n  0   0\n# time of the peak\n  0.5 -1500\n  2   0.25\n",
        '"time","load"\n"0","0"\n"0,5","-1500"\n"2","0,25"\n',
        "time;load;note\n0;0;at rest\n0,5;-1500;max.\n2;0,25;end\n",
        "Load time history\nTime (s) Load [kN / m]\n0 0\n0.5 -1500\n2 0.25\n",
        "# TIME in s LOAD / N\n0 0\n0,5 -1500\n2 0,25\n",
        "sep=;\ntime;load\n\n0;0\n \n0,5;-1500\r2;0,25\r\n\x1a",
        "rate,1000\n,time, load\n,0, 0\n,0.5, -1500\n,2, 0.25\n",
    ],
)
def test_every_form_reads_as_the_clean_one(tmp_path, text, encoding):
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    table = read_table(tmp_path / "a.csv")
    assert (table.names, table.values.tolist()) == (("time", "load"), VALUES)


@pytest.mark.parametrize(
    ("above", "encoding", "names"),
    [
        ("", "utf-8", ()),
        ("Load time history\n", "utf-8", ()),
        ("# t load\n", "utf-8", ("t", "load")),
        ("Load factor   Time (s)\n", "utf-16-be", ("load factor", "time")),
        ("Опыт\ntime load\n", "cp1251", ("time", "load")),
        ("試験\ntime load\n", "cp932", ("time", "load")),
    ],
)
def test_a_title_is_told_from_a_header(tmp_path, above, encoding, names):
    (tmp_path / "a.txt").write_text(above + "0 0\n0.5 -1500\n2 0.25\n", encoding)
    table = read_table(tmp_path / "a.txt")
    assert (table.names, table.values.tolist()) == (names, VALUES)


def workbook(rows):
    book, file = openpyxl.Workbook(), BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


def test_numbers_typed_as_text_in_a_workbook(tmp_path):
    (tmp_path / "a.xlsx").write_bytes(workbook([["\uff10", 0], [" 0.5", "\u22121500"], [2, "0.25"]]))
    assert read_table(tmp_path / "a.xlsx").values.tolist() == VALUES


def test_rows_of_formulas_without_results_do_not_vanish(tmp_path):
    (tmp_path / "a.xlsx").write_bytes(workbook([[0, 1], ["=A1+1", "=2*B1"]]))
    with pytest.raises(InputError, match="cell A2 was never computed"):
        read_table(tmp_path / "a.xlsx")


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
        ("0;1\n#NV;2\n", "row 2, column 1 holds '#NV'"),
        ("0;1\n#¡DIV/0!;2\n", "row 2, column 1 holds '#¡DIV/0!'"),
        ("0,1\n#####,2\n", "row 2, column 1 holds '#####'"),
        ("time,load,heat\n0:01,1,20\n0:02,2,21\n", "row 2, column 1 holds '0:01'"),
        ("0,1\n1,10²\n", "row 2, column 2 holds '10²'"),
        ("0\t1,500\n1\t2\n", "row 1: the mark in '1,500'"),
        ("0,5;1\n1;1.500\n", "row 2: the mark in '1.500'"),
        ("PK\x03\x04cut off", "this is not a readable xlsx"),
    ],
)
def test_faults_are_named(tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text, "utf-8")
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


@settings(derandomize=True, max_examples=400, deadline=2000)
@given(
    st.sampled_from(",;\t "),
    st.integers(0, 4),
    st.integers(0, 9),
    st.integers(0, 3),
    st.binary(max_size=3) | st.text('05.,;\t "e-#\r\n', max_size=3).map(str.encode),
)
def test_damage_to_one_row_never_changes_the_others(tmp_path_factory, delimiter, row, place, cut, inserted):
    values = [[index + 0.5, -10.25 * index] for index in range(7)]
    lines = [delimiter.join(map(str, cells)).encode() for cells in [["time", "load"], *values]]
    line = lines[row + 2]
    lines[row + 2] = line[:place] + inserted + line[place + cut :]
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes(b"\n".join(lines))
    with suppress(InputError):
        table = read_table(path)
        assert table.names == ("time", "load")
        assert table.values[: row + 1].tolist() == values[: row + 1]
        assert table.values[row - 5 :].tolist() == values[row + 2 :]


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.floats(0, 1), st.sampled_from([0, 1, 50, 10_000]), st.binary(max_size=3))
def test_a_damaged_workbook_gives_its_numbers_or_our_error(tmp_path_factory, share, cut, inserted):
    content, path = workbook(VALUES), tmp_path_factory.getbasetemp() / "damaged.xlsx"
    place = int(share * len(content))
    path.write_bytes(content[:place] + inserted + content[place + cut :])
    with suppress(InputError):
        assert read_table(path).values.tolist() == VALUES
