import csv
import math
import subprocess
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import meshio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastdyn import FastdynWarning, InputError, Mesh, read_mesh

ROOT = Path(__file__).parents[2]
PUBLIC = ROOT.parent / "shared" / "meshes" / "public"

# Node tags with gaps, a cell listed once per group, and numbers that a curve and a surface share.
HOUSE_2 = """$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
1
2 2 "toit été"
$EndPhysicalNames
$Nodes
5
10 0 0 0
30 1 0 0
20 1 1 0
40 0 1 0
7 0.5 2 0
$EndNodes
$Elements
4
1 1 2 1 1 30 10
2 3 2 1 1 10 30 20 40
3 2 2 1 2 40 20 7
4 2 2 2 2 40 20 7
$EndElements
"""
HOUSE_4 = (
    HOUSE_2[: HOUSE_2.index("$Nodes")].replace("2.2", "4.1")
    + """$Entities
0 1 2 0
1 0 0 0 1 0 0 1 -1 0
1 0 0 0 1 1 0 1 1 0
2 0 1 0 1 2 0 2 1 2 0
$EndEntities
$Nodes
2 5 7 40
1 1 1 2
10 30
0 0 0 0 1 0 0 1
2 1 0 3
20 40 7
1 1 0 0 1 0 0.5 2 0
$EndNodes
$Elements
3 3 1 3
1 1 1 1
1 30 10
2 1 3 1
2 10 30 20 40
2 2 2 1
3 40 20 7
$EndElements
"""
)


@pytest.mark.parametrize("text", [HOUSE_2, HOUSE_4], ids=["2.2", "4.1"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
def test_named_numbered_and_overlapping_groups(tmp_path, capsys, text, encoding):
    (tmp_path / "a.MSH").write_text(text, encoding, newline="\r\n")
    mesh = read_mesh(tmp_path / "a.MSH")
    assert mesh.cells.tolist() == [[0, 1, 2, 3], [3, 2, 4, -1]]
    assert mesh.cell_sizes().tolist() == [1, 0.5]
    assert mesh.cells_of("1").tolist() == [0, 1]
    assert mesh.cells_of("toit été").tolist() == [1]
    assert mesh.edges_of("1").tolist() == [[0, 1]]
    assert capsys.readouterr() == ("", "")


def test_our_meshes_have_the_areas_of_their_geometry():
    plate = 0.14 * 0.04 + 0.06 * 0.04 + math.pi * 0.02**2 + (1 - math.pi / 4) * 0.025**2
    holes = math.pi * (2 * 0.009**2 + 0.013**2 + 0.026 * 0.008)
    assert read_mesh(ROOT / "meshes/bracket.msh").cell_sizes().sum() == pytest.approx(plate - holes, rel=2e-3)
    sandwich = read_mesh(ROOT / "meshes/sandwich.msh")
    assert sandwich.cell_sizes()[sandwich.cells_of("core")].sum() == pytest.approx(0.3 * 0.024)


@pytest.mark.parametrize("name", ["sandwich", "bracket"])
def test_meshio_reads_the_same_mesh(name):
    path = ROOT / f"meshes/{name}.msh"
    assert_alike(Mesh.from_meshio(meshio.read(path, "gmsh")), read_mesh(path))


@pytest.mark.parametrize("file_format", ["gmsh22", "gmsh"])
def test_binary_files_agree_with_text(tmp_path, file_format):
    text = tmp_path / "text.msh"
    text.write_text(
        HOUSE_4.replace("1 1 1 2\n10 30\n0 0 0 0 1 0 0 1", "1 1 0 2\n10 30\n0 0 0 1 0 0"), "utf-8"
    )
    source = meshio.read(text, "gmsh")
    source.point_data["gmsh:dim_tags"][-1] = [2, 2]  # meshio writes only the entities that own a node
    source.cell_sets.pop("gmsh:bounding_entities")
    source.cell_data["gmsh:physical"] = [np.array([tag]) for tag in (3, 1, 2)]
    meshio.write(tmp_path / "binary.msh", source, file_format, binary=True)
    mesh = read_mesh(tmp_path / "binary.msh")
    assert mesh.cell_sizes().tolist() == [1, 0.5]
    assert mesh.cells_of("toit été").tolist() == [1]
    assert mesh.points[mesh.edges_of("3")].tolist() == [[[0, 0], [1, 0]]]


@pytest.mark.skipif(not find_spec("gmsh"), reason="Gmsh is not installed")
@pytest.mark.parametrize(("version", "save_all"), [(2.2, 0), (4.1, 0), (4.1, 1)])
def test_binary_files_from_gmsh_itself(tmp_path, version, save_all):
    path = ROOT / "meshes/sandwich.msh"
    options = {"Mesh.MshFileVersion": version, "Mesh.Binary": 1, "Mesh.SaveAll": save_all}
    script = f"""
import gmsh
gmsh.initialize(readConfigFiles=False)
gmsh.open({str(path)!r})
for option in {options}.items():
    gmsh.option.setNumber(*option)
gmsh.write("binary.msh")
"""
    if subprocess.run([sys.executable, "-c", "import gmsh"], capture_output=True).returncode:
        pytest.skip("Gmsh cannot load its system libraries")
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, capture_output=True)
    assert_alike(read_mesh(tmp_path / "binary.msh"), read_mesh(path))


def assert_alike(mesh, other):
    assert sorted(mesh.groups) == sorted(other.groups)
    assert np.sort(mesh.cell_sizes()) == pytest.approx(np.sort(other.cell_sizes()), rel=1e-12)
    for group in other.groups:
        assert sorted(mesh.points[mesh.nodes_of(group)].tolist()) == sorted(
            other.points[other.nodes_of(group)].tolist()
        )


def test_second_order_cells_use_their_corners(tmp_path):
    (tmp_path / "a.msh").write_text(HOUSE_4.replace("1 1 1 1\n1 30 10", "1 1 8 1\n1 30 10 7"), "utf-8")
    with pytest.warns(FastdynWarning, match="corner"):
        assert read_mesh(tmp_path / "a.msh").nodes_of("edges:1").tolist() == [0, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a Gmsh mesh"),
        (HOUSE_2[:-30], "cut off"),
        (HOUSE_2.replace("2.2 0", "3 0"), "format 3"),
        (HOUSE_2.replace("$Nodes\n5", "$Nodes\n5000000000000"), "less than its counts"),
        (HOUSE_2.replace("$Elements\n4", "$Elements\n3"), "does not match"),
        (HOUSE_2.replace("2 3 2 1", "2 4 2 1"), "3D mesh"),
        (HOUSE_4.replace("3 40 20 7", "3 40 20 8"), "uses node 8"),
        (HOUSE_4.replace("0.5", "0,5"), "not a number"),
    ],
    ids=range(8),
)
def test_bad_files_are_refused_by_name(tmp_path, text, message):
    (tmp_path / "a.msh").write_text(text, "utf-8")
    with pytest.raises(InputError, match=rf"a\.msh: .*{message}"):
        read_mesh(tmp_path / "a.msh")


@pytest.mark.filterwarnings("ignore::fastdyn.FastdynWarning")
@settings(derandomize=True, max_examples=300, deadline=None)
@given(
    st.sampled_from([HOUSE_2, HOUSE_4]),
    st.integers(0, 400),
    st.integers(0, 3),
    st.text("0129 -.e\n$", max_size=4),
)
def test_a_mutated_file_gives_a_sound_mesh_or_our_error(tmp_path_factory, text, place, cut, inserted):
    path = tmp_path_factory.getbasetemp() / "mutated.msh"
    path.write_text(text[:place] + inserted + text[place + cut :], "utf-8")
    with suppress(InputError):
        assert read_mesh(path).cell_sizes().min() > 0


@pytest.mark.filterwarnings("ignore::fastdyn.FastdynWarning")
@pytest.mark.skipif(not PUBLIC.exists(), reason="the public meshes are not here")
def test_public_gmsh_meshes_have_their_listed_areas():
    index = csv.DictReader((PUBLIC / "index.tsv").read_text().splitlines(), delimiter="\t")
    areas = {row["file"]: float(row["area"]) for row in index if row["file"].endswith(".msh")}
    assert areas
    assert {name: read_mesh(PUBLIC / name).cell_sizes().sum() for name in areas} == pytest.approx(areas)
