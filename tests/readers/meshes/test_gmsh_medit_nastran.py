"""One plate of a triangle, a square and a triangle, written by hand in each form."""

import struct
import warnings
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastdyn.errors import FastdynWarning, InputError
from fastdyn.readers.meshes import read_mesh

POINTS = [(0.0, 0.0), (1.0, 0.0), (2.0, 0.0), (0.0, 1.0), (1.0, 1.0), (2.0, 1.0)]
CELLS = [(5, (1, 2, 5)), (6, (2, 3, 6, 5)), (5, (1, 5, 4))]


def packed(order, kinds, *values):
    return struct.pack(order + kinds, *values) if order else " ".join(map(str, values)).encode() + b"\n"


def gmsh(version, order="", parametric=False, partitions=()):
    def p(kinds, *values):
        return packed(order, kinds, *values)

    old, uv = version != "4.1", [0.25, 0.75] * parametric
    xyz = [p("d" * (3 + len(uv)), *point, 0, *uv) for point in POINTS]
    if version == "2.2":
        nodes, elements = b"6\n", b"3\n"
        for n, point in enumerate(POINTS, 1):
            nodes += p("iddd", n, *point, 0) + (p("iidd", 2, 1, *uv) if parametric else b"")
        for n, (tag, cell) in enumerate(CELLS):
            tags = [tag, 1, 1, partitions[n]] if partitions else [tag, 1]
            lead = [len(cell) - 1, 1, len(tags), n] if order else [n, len(cell) - 1, len(tags)]
            elements += p("i" * len(lead + tags + [*cell]), *lead, *tags, *cell)
        sections = {"ParametricNodes" if parametric else "Nodes": nodes, "Elements": elements}
    else:
        entities = (p("i" if old else "q", 2) + p("q", 0) if partitions else b"") + p("4q", 0, 0, 3, 0)
        elements = p("2q", 3, 3) if old else p("4q", 3, 3, 1, 3)
        for n, (tag, cell) in enumerate(CELLS, 1):
            entities += p("i", n) + (p("iiqi", 2, 9, 1, partitions[n - 1]) if partitions else b"")
            entities += p("6dqiq", *[0] * 6, 1, tag, 0)
            elements += p("iiiq", *((n, 2) if old else (2, n)), len(cell) - 1, 1)
            elements += p(("i" if old else "q") * (1 + len(cell)), n, *cell)
        if old:
            nodes = p("2qiiiq", 1, 6, 1, 2, int(parametric), 6)
            nodes += b"".join(p("i", n) + row for n, row in enumerate(xyz, 1))
        else:
            nodes = p("4qiiiq6q", 1, 6, 1, 6, 2, 1, int(parametric), 6, *range(1, 7)) + b"".join(xyz)
        sections = {
            "Partitioned" * bool(partitions) + "Entities": entities,
            "Nodes": nodes,
            "Elements": elements,
        }
    header = f"{version} {int(bool(order))} 8\n".encode() + (p("i", 1) if order else b"")
    sections = {"MeshFormat": header, **sections}
    return b"".join(
        b"$%b\n%b\n$End%b\n" % (name.encode(), body, name.encode()) for name, body in sections.items()
    )


def meshb(version, order):
    whole, real, place = (
        "q" if version == 4 else "i",
        "f" if version == 1 else "d",
        "q" if version > 2 else "i",
    )
    vertices = b"".join(packed(order, real * 2 + whole, *point, 0) for point in POINTS)
    bodies = [(3, packed(order, "i", 2)), (4, packed(order, whole, 6) + vertices)]
    bodies += [(13, packed(order, whole * 2, 1, 1))]
    bodies += [(3 + len(cell), packed(order, whole * (2 + len(cell)), 1, *cell, tag)) for tag, cell in CELLS]
    content = packed(order, "ii", 1, version)
    for code, body in bodies:
        content += (
            packed(order, "i" + place, code, len(content) + 4 + struct.calcsize(place) + len(body)) + body
        )
    return content + packed(order, "i", 54)


MEDIT = """MeshVersionFormatted 2 # Triangles 7
Dimension
2
Identifier "Vertices 3"
Vertices 6
0 0 0  1.0D+00 0 0  2 0 0  0 1 0  1 1 0  2 1 0
Tetrahedra 0
Triangles 1 1 2 5 5
Corners 1 1
QUADRILATERALS 1 2 3 6 5 6
Triangles 1 1 5 4 5
End
"""
GRIDS = """GRID           1
GRID    2               1000.-3 0.      0.      $ a comment, with a comma
GRID*                  3                            .2+1             0.0*G3
*G3                  0.0
grid,4,,0.,1.D0
GRID\t5\t\t1.\t1.\t0.
GRID*,6,,2.,1.,+A
*A,0.
"""
ELEMENTS = """CTRIA3         1       5       1       2       5
CQUAD4*                2               6               2               3
*                      6               5
CTRIA3,3,5,1,5,4,,,,+B
+B,,,1.,1.,1.
"""
BDF = f"SOL 101\nCEND\nTITLE = GRID, 1\nBEGIN BULK\n{GRIDS}PSHELL,5,1,1.\n{ELEMENTS}ENDDATA\n"
FILES = {
    **{
        f"{version}-{label}-{parametric}-{len(parts)}.msh": gmsh(version, order, parametric, parts)
        for version in ("2.2", "4", "4.0", "4.1")
        for label, order in (("text", ""), ("little", "<"), ("big", ">"))
        for parametric, parts in ((False, ()), (True, (1, 2, 1)))
    },
    **{
        f"{version}-{order == '<'}.meshb": meshb(version, order) for version in (1, 2, 3, 4) for order in "<>"
    },
    "text.mesh": MEDIT.encode(),
    "deck.bdf": BDF.encode(),
    "wide.NAS": BDF.replace("\n", "\r\n").encode("utf-16"),
    "bulk.dat": f"{GRIDS}GRID,1\n{ELEMENTS}ENDDATA".encode(),
}


def read(folder, name, content):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_mesh(folder / name)


def assert_plate(mesh):
    np.testing.assert_allclose(mesh.points, POINTS, atol=1e-14)
    assert mesh.cells.tolist() == [[0, 1, 4, -1], [1, 2, 5, 4], [0, 4, 3, -1]]
    assert {name: rows.tolist() for name, rows in mesh.cell_groups.items()} == {"5": [0, 2], "6": [1]}


@pytest.mark.parametrize("name", FILES)
def test_every_form_gives_the_plate(tmp_path, name):
    assert_plate(read(tmp_path, name, FILES[name]))


@pytest.mark.parametrize("name", ["4-big-True-3.msh", "2.2-text-False-0.msh", "3-True.meshb", "deck.bdf"])
def test_a_cut_off_file_is_refused(tmp_path, name):
    for length in range(0, len(FILES[name]) - 1, 3):
        with pytest.raises(InputError):
            read(tmp_path, name, FILES[name][:length])


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a_1.msh", gmsh("2.2", partitions=(1, 1, 1)), "only one partition"),
        ("a.msh", gmsh("4.1", partitions=(2, 2, 2)), "only one partition"),
        ("a.msh", gmsh("4").replace(b"$Nodes\n1 6", b"$Nodes\n1 99999999999"), "less than its counts"),
        ("a.msh", gmsh("4").replace(b"$Elements\n3 3", b"$Elements\n3 4"), "count"),
        ("a.msh", gmsh("2.2").replace(b"2 3 6 5", b"2 3 6 -1"), "node -1"),
        ("a.mesh", MEDIT.replace("Vertices 6", "Vertices 99999999999"), "limit"),
        ("a.mesh", MEDIT.replace("Vertices 6", "Vertices 7"), "count"),
        ("a.mesh", MEDIT.replace("2 3 6 5", "2 3 6 0"), "node 0"),
        ("a.mesh", MEDIT.replace("Tetrahedra 0", "Tetrahedra 1 1 2 3 4 0"), "3D"),
        ("a.mesh", MEDIT.partition("Corners")[0], "cut off"),
        ("a.mesh", MEDIT.removesuffix("\nEnd\n"), "unfinished"),
        ("a.mesh", "MFEM mesh v1.0\ndimension\n2\nvertices\n0\n", "MFEM"),
        ("a.bdf", BDF.replace("PSHELL", "CTETRA"), "3D"),
        ("a.bdf", BDF.replace("PSHELL", "CQPSTN"), "CQPSTN"),
        ("a.bdf", BDF.replace("PSHELL", "="), "replicated"),
        ("a.bdf", BDF.replace("PSHELL,5,1,1.", "BEGIN SUPER=1"), "separate part"),
        ("a.bdf", BDF.replace("PSHELL,5,1,1.", "GRID,1,,9."), "node 1 twice"),
        ("a.bdf", BDF.replace("PSHELL,5,1,1.", "CTRIA3 9 5 1 2 3"), "line 13.*columns"),
        ("a.bdf", BDF.replace("PSHELL,5,1,1.", "INCLUDE 'a.bdf'"), "loop"),
        ("a.bdf", BDF.replace("PSHELL,5,1,1.", "INCLUDE 'b.bdf'"), "b.bdf.*no such file"),
        ("a.bdf", BDF.replace("*A,0.", "MAT1,1\n*A,0."), "earlier card"),
        ("a.bdf", BDF.replace("grid,4,,", "CORD1R,7,1,2,5\ngrid,4,7,"), "coordinate system 7"),
        ("a.bdf", BDF.replace("1.D0", "one"), "line 9"),
        ("a.dat", "1 2\n3 4\n", "not a Nastran mesh"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_faults_are_named(tmp_path, name, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, name, content)


def test_medit_bars_with_references(tmp_path):
    text = "MeshVersionFormatted 1\nDimension 1\nVertices 3\n0 0\n1 0\n3 4\nEdges 2\n1 2 0\n2 3 1\n"
    mesh = read(tmp_path, "a.mesh", text)
    assert mesh.cell_sizes().tolist() == [1, 2]
    assert [mesh.cells_of("0").tolist(), mesh.nodes_of("4").tolist()] == [[0], [2]]


def test_nastran_includes(tmp_path):
    (tmp_path / "My parts").mkdir()
    (tmp_path / "My parts/all.inc").write_text(GRIDS + "include cells.inc\n")
    (tmp_path / "My parts/cells.inc").write_text(ELEMENTS)
    assert_plate(read(tmp_path, "a.fem", "BEGIN BULK\nINCLUDE 'My parts\\\n   all.inc'\nENDDATA\n"))


def test_nastran_coordinate_systems(tmp_path):
    # System 1 stands at (2, 0) with its x along y. Systems 2 and 3 share its origin and axes.
    systems = "CORD2R,1,,2.,0.,0.,2.,0.,1.\n,2.,1.,0.\nGRDSET,,1\n"
    systems += "CORD2C,2,1,0.,0.,0.,0.,0.,1.\n,1.\nCORD2S,3,1,0.,0.,0.,0.,0.,1.\n,1.\n"
    grids = "GRID,1,2,2.,90.\nGRID,2,3,1.,90.,90.\nGRID,3\nGRID,4,,1.,2.\nGRID,5,0,1.,1.\nGRID,6,2,1.\n"
    assert_plate(read(tmp_path, "a.bdf", systems + grids + ELEMENTS + "ENDDATA\n"))


@pytest.mark.filterwarnings("error")
def test_nastran_bulk_data_needs_no_enddata_and_may_have_trailing_commas(tmp_path):
    systems = "CORD2R,1,,0.,0.,0.,0.,0.,1.,+C,\n+C,1.,0.,0.,\nGRDSET,,1\n"
    text = (systems + GRIDS + ELEMENTS).replace(",+A\n*A,0.", ",+A,\n*A,0.,").replace(",+B\n", ",+B,,\n")
    assert_plate(read(tmp_path, "a.bdf", text.replace("6               5\n", "6               5,\n")))


def test_nastran_warns_of_what_it_cannot_know_or_use(tmp_path):
    with pytest.warns(FastdynWarning, match="ENDDATA"):
        assert_plate(read(tmp_path, "a.bdf", "BEGIN BULK\n" + GRIDS + ELEMENTS))
    with pytest.warns(FastdynWarning, match="CONM2"):
        assert_plate(read(tmp_path, "a.bdf", BDF.replace("PSHELL", "CONM2")))


def test_nastran_axisymmetric_triangle_alternates_corners_and_midsides(tmp_path):
    with pytest.warns(FastdynWarning, match="order"):
        mesh = read(tmp_path, "a.bdf", GRIDS + "CTRIAX6,1,1,1,2,3,,6\nENDDATA\n")
    assert mesh.cells.tolist() == [[0, 2, 5, -1]]
    assert mesh.analyses == {"CTRIAX6": "axisymmetric"}


@settings(derandomize=True, max_examples=400, deadline=None)
@given(st.sampled_from(list(FILES) + ["deck.bdf", "text.mesh"] * 10), st.randoms(use_true_random=False))
def test_mutated_files_give_a_mesh_or_an_input_error(tmp_path_factory, name, random):
    content = bytearray(FILES[name])
    for _ in range(random.randint(1, 3)):
        at = random.randrange(len(content))
        content[at : at + random.randint(0, 2)] = random.choice(
            [b"", b"\xff", b"9", b"-", b"\n", b",", b"*", b"\0"]
        )
    with warnings.catch_warnings(action="ignore", category=FastdynWarning), suppress(InputError):
        assert (read(tmp_path_factory.getbasetemp(), name, bytes(content)).cell_sizes() > 0).all()
