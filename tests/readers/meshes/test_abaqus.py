"""Abaqus and CalculiX input files, against meshes small enough to work out by hand."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastdyn.errors import FastdynWarning, InputError
from fastdyn.limits import INCLUDE_DEPTH
from fastdyn.readers.meshes import read_mesh

NODES = "1, 0., 0.\n2, 1., 0.\n3, 2., 0.\n4, 0., 1.\n5, 1., 1.\n6, 2., 1.\n"
ELEMENTS = "1, 1, 2, 5, 4\n2, 2, 3, 6, 5\n"
FLAT = f"*NODE\n{NODES}*ELEMENT, TYPE=CPE4R, ELSET=All\n{ELEMENTS}"
POINTS = [[0, 0], [1, 0], [2, 0], [0, 1], [1, 1], [2, 1]]
CELLS = [[0, 1, 4, 3], [1, 2, 5, 4]]
ASSEMBLY = f"""*Part, name=Strip
{FLAT}*Nset, nset=Base, generate
1, 3, 1
*End Part
*Part, name=Empty
*End Part
*Assembly, name=Assembly
*Instance, name=A, part=Strip
*End Instance
*Instance, name="B, turned", part=STRIP
5., 0., 0.
4., 0., 0., 4., 0., 2., 90.
*End Instance
*Instance, name=C, part=Empty
0., -3.
*Node
1, 0., 0.
2, 1., 0.
3, 0., 1.
*Element, type=CPE3, elset=Wedge
1, 1, 2, 3
*End Instance
*Nset, nset=Tips, instance=A
3,
*Nset, nset=Tips
C.2, "B, turned".Base
*Surface, name=Top
A.All, S3
*End Assembly
"""


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "mesh.inp").write_bytes(text.encode(encoding))
        return read_mesh(tmp_path / "mesh.inp")

    return read


def assert_strip(mesh):
    assert mesh.points.tolist() == POINTS
    assert mesh.cells.tolist() == CELLS


def pairs(edges):
    return sorted(map(sorted, edges.tolist()))


@pytest.mark.parametrize(
    "text",
    [
        FLAT.lower(),
        FLAT.replace("\n", ",\r\n"),
        FLAT.replace("\n", "\n** a, *comment\n\n"),
        FLAT.replace(", TYPE=", ",\n  type = ").replace("2, 5, 4", "2,\n5, 4"),
        FLAT.replace("2., ", ".2D+1, ").replace("1.\n", "10.-1\n"),
        FLAT.replace("1, 0., 0.", "1").replace("4, 0.,", "4,,").replace("2., 0.", "2."),
        FLAT.replace(".\n", "., 0., 0., 0., 1.\n"),
        FLAT.replace(", ", "," + " " * 40).replace("2.,", "2d0,"),
        f"*Heading\n2 * 1 strip\n*System\n*Part, name=P\n{FLAT}*End Part",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_ways_of_writing_one_mesh(read, text, encoding):
    mesh = read(text, encoding)
    assert_strip(mesh)
    assert mesh.cells_of("All").tolist() == [0, 1]


def test_instances_are_moved_then_turned_and_keep_their_sets(read):
    mesh = read(ASSEMBLY)
    assert mesh.points[6:12].tolist() == [[4 - y, 1 + x] for x, y in POINTS]
    assert mesh.points[12:].tolist() == [[0, -3], [1, -3], [0, -2]]
    assert mesh.cells_of("B, turned").tolist() == [2, 3]
    assert mesh.cells_of("Wedge").tolist() == mesh.cells_of("C.Wedge").tolist() == [4]
    assert mesh.nodes_of("Tips").tolist() == [2, 6, 7, 8, 13]
    assert mesh.nodes_of("A.Base").tolist() == [0, 1, 2]
    assert "Base" not in mesh.groups
    assert pairs(mesh.edges_of("Top")) == [[3, 4], [4, 5]]


def test_sets(read):
    mesh = read(
        FLAT + "*NSET,NSET=odd,GENERATE\n1,999999999999,2\n*NSET,NSET=more\nODD,2\n*NSET,NSET=MORE\n6\n"
        "*ELSET,ELSET=right\n2\n*NSET,NSET=corners,ELSET=right\n*SURFACE,NAME=n,TYPE=NODE\nodd,1.\n"
    )
    assert mesh.nodes_of("more").tolist() == [0, 1, 2, 4, 5]
    assert mesh.nodes_of("corners").tolist() == [1, 2, 4, 5]
    assert mesh.nodes_of("n").tolist() == [0, 2, 4]


@pytest.mark.parametrize(
    ("kind", "face", "edges"),
    [
        ("CPS4", "S2", [[2, 5]]),
        ("S4R", "E2", [[2, 5]]),
        ("S4", "S4", [[2, 5]]),
        ("CAX4", "", [[1, 2], [2, 5], [4, 5]]),
    ],
)
def test_faces(read, kind, face, edges):
    mesh = read(FLAT.replace("CPE4R", kind) + f"*SURFACE, NAME=s\n2, {face}\n")
    assert pairs(mesh.edge_groups["s"]) == edges


@pytest.mark.parametrize(
    ("kind", "analysis"),
    [("CPS4I", "plane_stress"), ("CPEG4HT", "plane_strain"), ("CGAX4R", "axisymmetric"), ("S4R5", "shell")],
)
def test_families(read, kind, analysis):
    assert read(FLAT.replace("CPE4R", kind)).analyses == {kind: analysis}


def test_mixed_types_keep_their_order_and_lines_become_edges(read):
    mesh = read(
        f"*NODE\n{NODES}*ELEMENT,TYPE=CPS3\n9,1,2,4\n*ELEMENT,TYPE=T3D2,ELSET=base\n5,1,2\n"
        "*ELEMENT,TYPE=CPS4,ELSET=q\n3,2,3,6,5\n*ELEMENT,TYPE=CPS3\n4,2,5,4\n*SURFACE,NAME=s\n9,S3\n"
    )
    assert mesh.cells.tolist() == [[0, 1, 3, -1], [1, 2, 5, 4], [1, 4, 3, -1]]
    assert mesh.cells_of("q").tolist() == [1]
    assert (pairs(mesh.edges_of("base")), pairs(mesh.edges_of("s"))) == ([[0, 1]], [[0, 3]])


@pytest.mark.parametrize(("element", "size"), [("T2D3\n1,1,2,3", 2), ("CPS6\n1,1,3,6,\n2,4,5", 1)])
def test_second_order(read, element, size):
    with pytest.warns(FastdynWarning, match="corner"):
        assert read(f"*NODE\n{NODES}*ELEMENT,TYPE={element}\n").cell_sizes().tolist() == [size]


def test_one_warning_names_what_was_left_out(read):
    extra = (
        "*Element,type=SPRINGA\n7,1,6\n*Elset,elset=old\n1,44\n*Solid Section\n*Step\n*Node Output\n*Step\n"
    )
    with pytest.warns(
        FastdynWarning, match=r"SPRINGA.*SOLID SECTION, \*STEP, \*NODE OUTPUT\..*'old'"
    ) as caught:
        assert_strip(read(FLAT + extra))
    assert len(caught) == 1


def test_includes(read, tmp_path):
    (tmp_path / "Sub dir").mkdir()
    (tmp_path / "Sub dir/nodes.inp").write_text("*INCLUDE, INPUT=rows.txt\n")
    (tmp_path / "Sub dir/rows.txt").write_text(NODES.strip())
    (tmp_path / "cells.txt").write_text(ELEMENTS)
    text = '*NODE\n*INCLUDE, INPUT="sub DIR\\Nodes.INP"\n*ELEMENT, TYPE=CPS4, INPUT=C:\\Temp\\cells.txt\n'
    assert_strip(read(text))


@pytest.mark.parametrize(
    ("depth", "copies", "cause"), [(INCLUDE_DEPTH + 1, 1, "nested"), (30, 2, "more includes")]
)
def test_include_limits(read, tmp_path, depth, copies, cause):
    for level in range(1, depth + 1):
        (tmp_path / f"{level}.inp").write_text(f"*INCLUDE,INPUT={level + 1}.inp\n" * copies * (level < depth))
    with pytest.raises(InputError, match=cause):
        read("*INCLUDE,INPUT=1.inp\n")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no keyword"),
        (FLAT + "*INCLUDE, INPUT=mesh.inp\n", "loop"),
        (FLAT + "*INCLUDE, INPUT=gone.inp\n", "line 11.*'gone.inp' is missing"),
        *(
            (f"{FLAT}*{name}\n1, 2, 3\n", rf"\*{name} changes")
            for name in ("NGEN", "ELGEN", "SYSTEM", "NMAP")
        ),
        (FLAT.replace("*NODE", "*NODE, SYSTEM=C"), "SYSTEM"),
        (FLAT.replace("CPE4R", "C3D4"), "3D"),
        (FLAT.replace("CPE4R", "COH2D4"), "COH2D4"),
        (FLAT.replace("CPE4R", "CPE3"), "line 9.*has 4"),
        (FLAT.replace("2., 1.", "2,5, 1,5"), "line 7.*decimal points"),
        (FLAT.replace("2., 1.", "nan, 1."), "line 7.*'nan'"),
        (FLAT.replace("6, 2.", "7, 2."), "element 2 uses node 6"),
        (FLAT + "*NODE\n2, 7., 7.\n", "node 2 is defined twice"),
        (FLAT + "*NSET, NSET=a\nb\n", "node set 'b'"),
        (FLAT + "*SURFACE, NAME=a\n1, S5\n", "no such face"),
        (FLAT[:-3], "cut off"),
        (ASSEMBLY.replace("part=Strip", "part=Strap"), "no part 'Strap'"),
        (ASSEMBLY.partition("*Assembly")[0], r"no \*INSTANCE"),
        (ASSEMBLY.partition("*Surface")[0], "cut off"),
    ],
)
def test_refusals(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def outcome(folder, text):
    (folder / "mutated.inp").write_text(text, encoding="utf-8")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", FastdynWarning)
        try:
            return read_mesh(folder / "mutated.inp")
        except InputError:
            return None


JUNK = [
    "",
    ",",
    "\n",
    "*",
    '"',
    "=",
    ".",
    "-",
    "0",
    "7",
    "9" * 30,
    "1e999",
    "1e99",
    "é",
    "\0",
    " ",
    "*Node\n",
]


@settings(derandomize=True, max_examples=400, deadline=None, database=None)
@given(
    st.sampled_from([ASSEMBLY, ASSEMBLY.replace(", ", "," + " " * 25), FLAT]),
    st.lists(
        st.tuples(st.integers(0, 9999), st.integers(0, 6), st.sampled_from(JUNK)), min_size=1, max_size=3
    ),
)
def test_damage_gives_a_sound_mesh_or_our_error(tmp_path_factory, text, edits):
    for place, length, junk in edits:
        at = place % len(text)
        text = text[:at] + junk + text[at + length :]
    if mesh := outcome(tmp_path_factory.getbasetemp(), text):
        assert np.isfinite(mesh.points).all()
        assert (mesh.cell_sizes() > 0).all()


@settings(derandomize=True, max_examples=100, deadline=None, database=None)
@given(st.randoms(use_true_random=False))
def test_harmless_changes_give_the_same_mesh(tmp_path_factory, random):
    lines = [
        random.choice([str.upper, str.lower])(line).replace(
            ", ", random.choice([",", ",\t", " ," + " " * 50])
        )
        + random.choice(["\n", ",\n", "\r\n", "\n\n", "\n** note\n"])
        for line in FLAT.splitlines()
    ]
    assert_strip(outcome(tmp_path_factory.getbasetemp(), "".join(lines)))


def test_an_assembly_cut_anywhere_is_refused(tmp_path):
    for end in range(ASSEMBLY.index("*Part, name=Empty") + 5, len(ASSEMBLY) - 1):
        assert outcome(tmp_path, ASSEMBLY[:end]) is None


def test_an_empty_field_of_a_node_is_zero(tmp_path):
    (tmp_path / "a.inp").write_text("*NODE\n1,,,\n2,1.,,0.,0.\n3,,1.,0.,,\n*ELEMENT,TYPE=CPS3\n1,1,2,3\n")
    assert read_mesh(tmp_path / "a.inp").points.tolist() == [[0, 0], [1, 0], [0, 1]]
