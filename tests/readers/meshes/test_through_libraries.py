"""Exodus, LS-DYNA, ANSYS, UNV, SU2 and meshio's other formats."""

import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import meshio
import numpy as np
import pytest
import reference_cases as cases
from pytest import approx
from scipy.io import netcdf_file

import fastdyn
from fastdyn import FastdynWarning, InputError, read_mesh
from fastdyn.readers.meshes import libraries

# A trapezium of area 2.25, written by Gmsh 4.15. For the .key file, Mesh.SaveGroupsOfNodes was 1.
BY_GMSH = Path(__file__).parent / "by_gmsh"
WANTED = Path(__file__).parents[4] / "shared/meshes/wanted"
POINTS = [[0, 0], [1, 0], [2, 0], [0, 1], [1, 1], [2, 1]]
CELLS = [[0, 1, 4, 3], [1, 2, 5, -1], [1, 5, 4, -1]]

LS_DYNA = """$ typed by hand
*KEYWORD
*PART
$ title
Rubber, soft
         7         3         1
*SECTION_SHELL
3,15
1,1,1,1
*NODE
      10             0.0             0.0
      20             1.0
      30 2.00000000E+000
40,0,1
50,1.,1.,0.
60,2,1
*INCLUDE
cells.k
*SET_NODE_LIST_TITLE
left
         1
        10        40
*SET_NODE_LIST_GENERATE
2
10,30
*SET_SHELL_LIST_TITLE
halves
3
2,3
*SET_SEGMENT_TITLE
right
4
30,60,60,60
*END
"""
SHELLS = "*ELEMENT_SHELL_THICKNESS\n1,7,10,20,50,40\n1,1,1,1\n*element_shell\n2,8,20,30,60,60\n3,8,20,60,50\n"


def ansys():
    nodes = [f"{number:9}{0:9}{0:9}{x:21.13E}{y:21.13E}" for number, (x, y) in enumerate(POINTS, 1)]
    cells = [(1, 2, 5, 4), (2, 3, 6, 6), (2, 6, 5, 5)]
    elements = [
        "".join(f"{each:9}" for each in (1 + (number > 1), 1, 1, 1, 0, 0, 0, 0, 4, 0, number, *cell))
        for number, cell in enumerate(cells, 1)
    ]
    return "\n".join(
        [
            *("/COM,ANSYS RELEASE 2023 R1", "/PREP7", "ET,        1,182", "KEYOP,        1, 3,        1"),
            *("NBLOCK,6,SOLID,         6,         6", "(3i9,6e21.13e3)", *nodes, "N,R5.3,LOC,       -1,"),
            *("EBLOCK,19,SOLID,         3,         3", "(19i9)", *elements, "       -1"),
            *("CMBLOCK,LEFT,NODE,       2", "(8i10)", f"{1:10}{4:10}"),
            *("CMBLOCK,HALVES,ELEM,       2", "(8i10)", f"{2:10}{-3:10}", "/GO", "FINISH", ""),
        ]
    )


def exodus(path, form, count=3, side=2):
    def names(*words):
        return np.array([word.ljust(8, b"\0") for word in words]).view("S1").reshape(-1, 8)

    x, y = np.transpose(POINTS).astype(float)
    arrays = {
        "coordx": x,
        "coordy": y,
        "eb_names": names(b"", b"halves"),
        "ns_names": names(b"left"),
        "ss_names": names(b"right"),
    }
    numbers = {
        "eb_prop1": [7, 8],
        "ns_prop1": [1],
        "ss_prop1": [1],
        "node_ns1": [1, 4],
        "elem_ss1": [2],
        "side_ss1": [side],
    }
    numbers |= {"connect1": [[1, 2, 5, 4]], "connect2": [[2, 3, 6], [2, 6, 5]]}
    arrays |= {name: np.array(values, np.int32) for name, values in numbers.items()}
    kinds = {"connect1": b"QUAD4", "connect2": b"tri3"}
    if form == "hdf5":
        with h5py.File(path, "w") as file:
            file.update(arrays | {"num_elem": np.zeros(count), "num_nodes": np.zeros(6)})
            for name, kind in kinds.items():
                file[name].attrs["elem_type"] = np.bytes_(kind)
        return path
    with netcdf_file(path, "w", version=form) as file:
        file.createDimension("num_elem", count)
        for name, values in arrays.items():
            for axis, size in enumerate(values.shape):
                file.createDimension(f"{name}_{axis}", size)
            variable = file.createVariable(
                name, values.dtype, [f"{name}_{axis}" for axis in range(values.ndim)]
            )
            variable[:], variable.elem_type = values, kinds.get(name, b"none")
    return path


def read(folder, name, text, encoding="utf-8"):
    (folder / "cells.k").write_text(SHELLS)
    (folder / name).write_bytes(text.encode(encoding))
    return read_mesh(folder / name)


def assert_plate(mesh):
    assert (mesh.points.tolist(), mesh.cells.tolist()) == (POINTS, CELLS)
    assert (mesh.nodes_of("left").tolist(), mesh.cells_of("halves").tolist()) == ([0, 3], [1, 2])


@pytest.mark.parametrize("form", [1, 2, "hdf5"])
def test_exodus_has_blocks_node_sets_and_side_sets(form, tmp_path):
    mesh = read_mesh(exodus(tmp_path / "out.e-s002", form))
    assert_plate(mesh)
    assert (mesh.edges_of("right").tolist(), mesh.cells_of("7").tolist()) == ([[2, 5]], [0])
    with pytest.raises(InputError, match="its count is 4"):
        read_mesh(exodus(tmp_path / "a.e", form, count=4))
    with pytest.raises(InputError, match="a side that its cell lacks"):
        read_mesh(exodus(tmp_path / "a.e", form, side=4))
    whole = exodus(tmp_path / "a.e", form).read_bytes()
    for length in range(0, len(whole), len(whole) // 40):
        (tmp_path / "a.e").write_bytes(whole[:length])
        with pytest.raises(InputError):
            read_mesh(tmp_path / "a.e")


@pytest.mark.parametrize(("name", "encoding"), [("a.k", "utf-8"), ("a.inp", "utf-16")])
def test_ls_dyna_has_parts_and_sets(name, encoding, tmp_path):
    mesh = read(tmp_path, name, LS_DYNA.replace("\n", "\r\n"), encoding)
    assert_plate(mesh)
    assert [mesh.cells_of(each).tolist() for each in ("Rubber, soft", "7", "part:8")] == [[0], [0], [1, 2]]
    assert (mesh.nodes_of("2").tolist(), mesh.edges_of("right").tolist()) == ([0, 1, 2], [[2, 5]])
    assert mesh.analyses == {"ELFORM 15": "axisymmetric"}


def test_ansys_has_components_even_as_an_inp_file(tmp_path):
    mesh = read(tmp_path, "a.inp", ansys().replace("\n", "\r\n"), "utf-8-sig")
    assert_plate(mesh)
    assert (mesh.cells_of("material:2").tolist(), set(mesh.analyses.values())) == ([1, 2], {"axisymmetric"})


def test_an_ansys_element_on_two_lines_counts_once():
    from mapdl_archive import examples

    with pytest.raises(InputError, match=r"type 186.*3D"):
        read_mesh(examples.hexarchivefile)


@pytest.mark.parametrize("suffix", ["unv", "su2", "key"])
def test_what_gmsh_writes_gives_the_run_of_its_msh(suffix, capfd):
    def history(path):
        parts = {
            "supports": [{"name": "wall", "group": "clamp"}],
            "loads": [{"group": "loaded edge", "pressure": 0.01}],
        }
        return fastdyn.run(cases.one_body(path, cases.material(), 3.0, rows=10, **parts)).history

    expected, own = history(BY_GMSH / "plate.msh"), history(BY_GMSH / f"plate.{suffix}")
    assert abs(expected["wall.force_x"]).max() > 1e-3
    for column, values in expected.items():
        assert own[column] == approx(values, abs=1e-10), column
    assert capfd.readouterr() == ("", "")


def text_of(name):
    return ansys() if name == "plate.cdb" else (BY_GMSH / name).read_text()


@pytest.mark.filterwarnings("ignore::fastdyn.FastdynWarning")
@pytest.mark.parametrize("name", ["plate.unv", "plate.su2", "plate.key", "plate.cdb"])
def test_a_file_cut_short_is_refused(name, tmp_path):
    text = text_of(name)
    for length in range(0, len(text) - 12, 1 + len(text) // 150):
        if name == "plate.unv" and re.search(r"\d\n +-1\s*$", text[:length]) and "2412" in text[:length]:
            continue  # between datasets, it looks whole
        with pytest.raises(InputError):
            read(tmp_path, name, text[:length])


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("plate.su2", "NELEM= 15", "NELEM= 14", "NELEM is 14, and 15"),
        ("plate.su2", "NPOIN= 21", "NPOIN= 99999999999", "NPOIN"),
        ("plate.su2", "NMARK= 2", "NMARK= 3", "NMARK"),
        ("plate.su2", "3 12 0", "3 12 1", "no edge"),
        ("plate.su2", "NDIME= 2", "NDIME= 3", "3D"),
        ("plate.unv", "        15\nplate", "        16\nplate", "members"),
        ("plate.unv", "         6\nloaded", "         4\nloaded", "damaged"),
        ("plate.unv", "         8        24", "         8        25", "element 25"),
        ("plate.unv", "        10        91", "        10       111", "3D"),
        ("plate.key", "*ELEMENT_SHELL", "*ELEMENT_SOLID", "3D"),
        ("plate.key", "*NODE", "*NODE +", "standard format"),
        ("plate.key", "*END", "*INCLUDE\nplate.key\n*END", "loop"),
        ("plate.key", "*END", "*INCLUDE\nlost.k\n*END", "lost.k.*no such file"),
        ("plate.key", "2, 2, 0, 0", "2, two, 0, 0", "NODE"),
        ("plate.key", "1, 12, 13, 4", "1, 12, 13, 44", "node 44"),
        ("plate.cdb", "6,         6", "6,         7", "counts 7"),
        ("plate.cdb", "3,         3", "3,         2", "counts 2"),
        ("plate.cdb", "NODE,       2", "NODE, 99999999", "CMBLOCK"),
        ("plate.cdb", "1,182", "1,185", "3D"),
    ],
)
def test_a_wrong_count_or_kind_is_named(name, old, new, cause, tmp_path):
    assert old in text_of(name)
    with pytest.raises(InputError, match=cause):
        read(tmp_path, name, text_of(name).replace(old, new))


def test_another_format_goes_through_meshio_with_a_note(tmp_path, capfd):
    meshio.write(
        tmp_path / "a.off", meshio.Mesh(np.pad(POINTS, ((0, 0), (0, 1))) * 1.0, [("triangle", [[0, 1, 3]])])
    )
    with pytest.warns(FastdynWarning, match="groups may be missing"):
        assert read_mesh(tmp_path / "a.off").cell_sizes().tolist() == [0.5]
    assert capfd.readouterr() == ("", "")


def test_a_library_that_hangs_or_crashes_gives_a_refusal(tmp_path, monkeypatch):
    monkeypatch.setattr(libraries, "SECONDS", (1.5, 0.0))
    with pytest.raises(InputError, match="does not come to an end"):
        read(tmp_path, "a.off", "OFF\n")  # meshio waits for the line of counts
    (tmp_path / "crash.py").write_text("import os; os._exit(139)")
    with pytest.raises(InputError, match="crashed"):
        libraries.in_another_process("test", runpy.run_path, tmp_path / "crash.py")


@pytest.mark.parametrize(
    ("name", "text", "route"),
    [
        ("a.inp", "#RADIOSS STARTER\n/BEGIN\n", "Radioss.*LS-DYNA"),
        ("a.mphtxt", "0 1\n", "COMSOL.*Nastran"),
        ("a.msh", "3 1 3\n0 0 1\n", "FreeFem.*savemesh"),
        ("a.ele", "1 3 0\n", "Triangle.*-g"),
        ("a.inp", "/PREP7\nET,1,182\nRECTNG,0,1,0,1\n", "CDWRITE"),
        ("a.xyz", "0 0\n", "Save it for Gmsh"),
    ],
)
def test_a_format_that_nothing_reads_is_named_with_its_route(name, text, route, tmp_path):
    with pytest.raises(InputError, match=route):
        read(tmp_path, name, text)


@pytest.mark.parametrize("name", ["a.mmed", "a.h5", "a"])
def test_a_file_is_known_by_its_content(name, tmp_path):
    meshio.write(tmp_path / name, meshio.Mesh(np.array(POINTS, float), [("quad", [CELLS[0]])]), "med")
    assert read_mesh(tmp_path / name).cell_sizes().tolist() == [1.0]
    for suffix in ("msh", "unv", "su2", "key"):
        assert read_mesh(
            shutil.copy(BY_GMSH / f"plate.{suffix}", tmp_path / name)
        ).cell_sizes().sum() == approx(2.25)


def test_no_library_is_imported_for_another_format():
    code = f"import sys, fastdyn; fastdyn.read_mesh({str(BY_GMSH / 'plate.msh')!r}); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"meshio", "h5py", "pyuff", "dynakw", "mapdl_archive", "scipy"} & {*loaded}


@pytest.mark.skipif(not WANTED.is_dir(), reason="the public meshes are not part of the project")
@pytest.mark.filterwarnings("ignore::fastdyn.FastdynWarning")
@pytest.mark.parametrize(
    ("name", "area", "group"),
    [
        ("exodus_cubit_hemisphere.g", 0.0805004096750042, "rim"),
        ("su2_cantilever.su2", 0.0005 * 0.01, "clamped"),
        ("lsdyna_2d.k", 79.9999966, "1"),
        ("ansys_plane182_183.cdb", 3000.0, "_ANF__NODE__"),
        ("salome_compound_2d.unv", 2.8000000119, "N1"),
    ],
)
def test_public_files_run_with_a_group_held(name, area, group, tmp_path):
    mesh = read_mesh(WANTED / name)
    assert mesh.cell_sizes().sum() == approx(area, rel=1e-9)
    end = 5 * mesh.cell_sizes().min() ** 0.5
    result = fastdyn.run(
        cases.one_body(mesh, cases.material(), end, gravity=[0, -1e-3], supports=[{"group": group}])
    )
    held, moved = mesh.nodes_of(group), abs(result.final.displacement).max(axis=1)
    assert moved[held].max() == 0.0
    assert moved.any() == (len(held) < mesh.used_nodes.sum())
    whole = (WANTED / name).read_bytes()
    for share in (0.001, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99):
        (tmp_path / name).write_bytes(whole[: int(share * len(whole))])
        with pytest.raises(InputError):
            read_mesh(tmp_path / name)
