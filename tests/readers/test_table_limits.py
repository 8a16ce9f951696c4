"""Tables and case files past a limit are refused by a process with little memory and time."""

import os
import struct
import subprocess
import sys
import zipfile

import openpyxl
import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on the address space")

CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (600 * 2**20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
from fastdyn import InputError, load_case
from fastdyn.readers.tables import read_table
try:
    (load_case if sys.argv[1].endswith(".toml") else read_table)(sys.argv[1])
except InputError as error:
    print(error)
"""


def refusal(path):
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", CAPPED, path]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, env=environment)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(("name", "limit"), [("a.csv", 256 * 2**20), ("a.toml", 64 * 2**20)])
def test_file_size(tmp_path, name, limit):
    with (tmp_path / name).open("wb") as file:
        file.truncate(limit + 1)
    assert f"the limit for its kind is {limit:,}" in refusal(tmp_path / name)


@pytest.mark.parametrize(
    ("pieces", "message"),
    [
        ([("0,0\n", 2_000_001)], "2,000,000 rows"),
        ([("0,", 20_000_000)], "1,000,000 characters"),
        ([("0,0\n", 20_000), ("0,", 20_000)], "30,000,000 cells"),
    ],
)
def test_rows_lines_and_cells(tmp_path, pieces, message):
    (tmp_path / "a.csv").write_text("".join(text * count for text, count in pieces))
    assert f"limit of {message}" in refusal(tmp_path / "a.csv")


def test_a_workbook_that_unpacks_to_an_absurd_size_whether_it_says_so_or_not(tmp_path):
    path = tmp_path / "a.xlsx"
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("[Content_Types].xml", "w") as part,
    ):
        for _ in range(600):
            part.write(b" " * 2**20)
    assert "unpacks to more than the limit" in refusal(path)
    content = bytearray(path.read_bytes())
    struct.pack_into("<I", content, content.rindex(b"PK\x01\x02") + 24, 1000)  # the size in the directory
    path.write_bytes(content)
    assert "not a readable xlsx" in refusal(path)


def test_a_workbook_with_a_row_far_down(tmp_path):
    book = openpyxl.Workbook()
    book.active.append([0, 1])
    book.save(tmp_path / "small.xlsx")
    with zipfile.ZipFile(tmp_path / "small.xlsx") as small, zipfile.ZipFile(tmp_path / "a.xlsx", "w") as far:
        for name in small.namelist():
            far.writestr(name, small.read(name).replace(b'<row r="1"', b'<row r="2000000000"'))
    assert "limit of 2,000,000 rows" in refusal(tmp_path / "a.xlsx")
