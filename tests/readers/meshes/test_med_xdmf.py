"""MED and XDMF files, and the groups of a meshio.Mesh."""

from contextlib import suppress

import h5py
import meshio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastdyn.errors import FastdynWarning, InputError
from fastdyn.mesh import Mesh
from fastdyn.readers.meshes import read_mesh

POINTS = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0.5, 2]])
BLOCKS = [("line", [[0, 1]]), ("triangle", [[3, 2, 4]]), ("quad", [[0, 1, 2, 3]])]
CELLS = [[3, 2, 4, -1], [0, 1, 2, 3]]
STEP = "ENS_MAA/mesh/-0000000000000000001-0000000000000000001"


def listed(groups):
    return {name: members.tolist() for name, members in groups.items()}


@pytest.fixture
def med(tmp_path):
    source = meshio.Mesh(
        POINTS, BLOCKS, {"point_tags": np.array([0, 0, 0, 0, 1])}, {"cell_tags": [[-1], [-2], [-3]]}
    )
    source.point_tags = {1: ["tip"]}
    source.cell_tags = {-1: ["base"], -2: ["roof", "all"], -3: ["all"]}
    source.write(tmp_path / "house.med")
    return tmp_path / "house.med"


def assert_house(mesh):
    assert mesh.points.tolist() == POINTS.tolist()
    assert mesh.cells.tolist() == CELLS
    assert listed(mesh.cell_groups) == {"roof": [0], "all": [0, 1]}
    assert listed(mesh.edge_groups) == {"base": [[0, 1]]}
    assert listed(mesh.node_groups) == {"tip": [4]}


def test_med_families_become_overlapping_groups(med):
    assert_house(read_mesh(med))


def test_med_2_layout(med):
    with h5py.File(med, "r+") as file:
        for old in (f"{STEP}/NOE", f"{STEP}/MAI"):
            file.move(old, f"ENS_MAA/mesh/{old[-3:]}")
        file.move("FAS/mesh", "ENS_MAA/mesh/FAS")
        file.move("ENS_MAA/mesh/MAI/SE2", "ENS_MAA/mesh/ARE/SE2")
        del file[STEP], file["ENS_MAA/mesh"].attrs["ESP"]
    assert_house(read_mesh(med))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_med_accents_and_families_without_groups(med, encoding):
    with h5py.File(med, "r+") as file:
        (family,) = file["FAS/mesh/NOEUD"].values()
        del family["GRO/NOM"]
        family["GRO/NOM"] = np.frombuffer("faîte".encode(encoding).ljust(80), np.int8)
        file.create_group("FAS/mesh/NOEUD/bare").attrs["NUM"] = 9
    assert listed(read_mesh(med).node_groups) == {"faîte": [4]}


def replace(file, name, **dataset):
    attributes = dict(file[name].attrs)
    del file[name]
    file.create_dataset(name, **dataset).attrs.update(attributes)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda file: file.copy("ENS_MAA/mesh", "ENS_MAA/other"), "2 meshes: 'mesh', 'other'"),
        (lambda file: file.move(f"{STEP}/MAI/QU4", f"{STEP}/MAI/TE4"), "3D"),
        (lambda file: file.move(f"{STEP}/MAI/QU4", f"{STEP}/MAI/POG"), "POG"),
        (lambda file: replace(file, f"{STEP}/MAI/QU4/NOD", data=[1, 2, 3, 0]), "outside 1 to 5"),
        (lambda file: replace(file, f"{STEP}/NOE/FAM", data=[1]), "1 family numbers for 5"),
        (lambda file: replace(file, f"{STEP}/NOE/COO", shape=(10**12,), dtype="f8", chunks=(9,)), "limit"),
        (lambda file: replace(file, f"{STEP}/NOE/COO", shape=(10,), dtype="f8"), "not written"),
        (lambda file: file.move("ENS_MAA", "other"), "no MED mesh"),
    ],
)
def test_med_refusals(med, damage, message):
    with h5py.File(med, "r+") as file:
        damage(file)
    with pytest.raises(InputError, match=message):
        read_mesh(med)


def test_cut_off_med(med):
    med.write_bytes(med.read_bytes()[:-100])
    with pytest.raises(InputError, match=r"house\.med.*cut off"):
        read_mesh(med)


def test_meshio_med_families(med):
    mesh = Mesh.from_meshio(meshio.read(med))
    assert mesh.cells[mesh.cell_groups["roof"]].tolist() == CELLS[:1]
    assert (len(mesh.cell_groups["all"]), listed(mesh.node_groups)) == (2, {"tip": [4]})


@pytest.mark.parametrize("array", ["gmsh:physical", "medit:ref", "nastran:ref"])
def test_meshio_references(array):
    mesh = Mesh.from_meshio(meshio.Mesh(POINTS, BLOCKS, cell_data={array: [[7], [0], [2]]}))
    assert (listed(mesh.cell_groups), listed(mesh.edge_groups)) == ({"2": [1]}, {"7": [[0, 1]]})


def test_meshio_set_past_its_block():
    with pytest.raises(InputError, match="'a' names cells"):
        Mesh.from_meshio(meshio.Mesh(POINTS, BLOCKS, cell_sets={"a": [[], [1], []]}))


def write_xdmf(folder, storage, **arrays):
    source = meshio.Mesh(POINTS, BLOCKS, cell_data={"part": [[7], [1], [2]], **arrays})
    source.write(folder / "house.xdmf", data_format=storage)
    return folder / "house.xdmf"


@pytest.mark.parametrize("storage", ["XML", "HDF", "Binary"])
def test_xdmf_mixed_after_moving(tmp_path, storage):
    (tmp_path / "old").mkdir()
    write_xdmf(tmp_path / "old", storage, stress=[[1.0], [2.0], [3.0]])
    mesh = read_mesh((tmp_path / "old").rename(tmp_path / "new") / "house.xdmf")
    assert (mesh.points.tolist(), mesh.cells.tolist()) == (POINTS.tolist(), CELLS)
    assert listed(mesh.cell_groups) == {"part:1": [0], "1": [0], "part:2": [1], "2": [1]}
    assert listed(mesh.edge_groups) == {"part:7": [[0, 1]], "7": [[0, 1]]}


def test_xdmf_two_arrays_give_no_plain_names(tmp_path):
    mesh = read_mesh(write_xdmf(tmp_path, "XML", rank=[[1], [1], [1]]))
    assert set(mesh.cell_groups) == {"part:1", "part:2", "rank:1"}


@pytest.mark.parametrize(("storage", "name"), [("HDF", "house.h5"), ("Binary", "house0.bin")])
def test_xdmf_names_a_cut_off_or_missing_data_file(tmp_path, storage, name):
    path, beside = write_xdmf(tmp_path, storage), tmp_path / name
    beside.write_bytes(beside.read_bytes()[:-8])
    with pytest.raises(InputError, match=f"{name}.*cut off"):
        read_mesh(path)
    beside.unlink()
    with pytest.raises(InputError, match=f"{name}.*no such file"):
        read_mesh(path)


def test_xdmf_time_series(tmp_path):
    with meshio.xdmf.TimeSeriesWriter(tmp_path / "run.xmf", data_format="XML") as writer:
        writer.write_points_cells(POINTS, BLOCKS[2:])
        for step in (3, 4):
            writer.write_data(step, cell_data={"part": [np.array([step])]})
    assert set(read_mesh(tmp_path / "run.xmf").cell_groups) == {"part:3", "3"}


TAGGED = """<Xdmf Version="3.0" xmlns:xi="https://www.w3.org/2001/XInclude"><Domain>
<Grid Name="mesh"><Topology TopologyType="Mixed" NumberOfElements="2">
<DataItem Dimensions="8">4 0 1 2 4 0 2 3</DataItem></Topology>
<Geometry GeometryType="XY"><DataItem Dimensions="4 2">0 0 1 0 1 1 0 1</DataItem></Geometry></Grid>
<Grid Name="facets"><xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>
<Topology TopologyType="PolyLine" NodesPerElement="2"><DataItem Dimensions="1 2">1 2</DataItem></Topology>
<Attribute Name="facets" Center="Cell"><DataItem Dimensions="1 1">5</DataItem></Attribute></Grid>
<Grid Name="cells"><Geometry Reference="XML">/Xdmf/Domain/Grid/Geometry</Geometry>
<Topology TopologyType="Triangle"><DataItem Dimensions="1 3">2 3 0</DataItem></Topology>
<Attribute Name="cells" Center="Cell"><DataItem Dimensions="1 1">6</DataItem></Attribute></Grid>
</Domain></Xdmf>"""


def read_text(folder, text):
    (folder / "a.xdmf").write_text(text)
    return read_mesh(folder / "a.xdmf")


def test_xdmf_tag_grids(tmp_path):
    mesh = read_text(tmp_path, TAGGED)
    assert mesh.cells[:, :3].tolist() == [[0, 1, 2], [0, 2, 3]]
    assert listed(mesh.cell_groups) == {"cells:6": [1], "6": [1]}
    assert listed(mesh.edge_groups) == {"facets:5": [[1, 2]], "5": [[1, 2]]}


def test_xdmf_mixed_second_order(tmp_path):
    with pytest.warns(FastdynWarning, match="order"):
        mesh = read_text(tmp_path, TAGGED.replace('"8">4 0 1 2', '"11">36 0 1 2 3 3 3'))
    assert mesh.cells.tolist() == [[0, 1, 2, -1], [0, 2, 3, -1]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("</Xdmf>", "", "cut off"),
        ('"4 2"', '"4000000000000 2"', "limit"),
        ("1 1 0 1<", "1 1<", "cut off"),
        ('Elements="2"', 'Elements="3"', "number of cells"),
        ("4 0 2 3", "4 0 2 -1", "outside 0 to 3"),
        ("4 0 2 3", "6 0 2 3", "3D"),
        ('"Triangle"', '"Tetrahedron"', "3D"),
        ('"1 1">5', '"2">5 5', "2 values for 1 cells"),
        ("Grid/Geometry<", "Grid[3]/Geometry<", "loop"),
        ('Reference="XML">/Xdmf/Domain/Grid/Geometry', "><DataItem>0 0 0</DataItem>", "several meshes"),
    ],
)
def test_xdmf_refusals(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_text(tmp_path, TAGGED.replace(old, new))


@pytest.mark.filterwarnings("ignore::fastdyn.errors.FastdynWarning")
@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.integers(0, len(TAGGED)), st.integers(0, 4), st.text('0129 -.e[]/@"', max_size=3))
def test_mutated_xdmf_raises_only_our_error(tmp_path_factory, place, cut, inserted):
    with suppress(InputError):
        assert len(
            read_text(tmp_path_factory.getbasetemp(), TAGGED[:place] + inserted + TAGGED[place + cut :]).cells
        )


@pytest.mark.parametrize("quad", ["3 0 1 2 3", "3 4 0 1 2 3"])
def test_xdmf_polygon_code_with_and_without_a_count(tmp_path, quad):
    text = f"""<Xdmf><Domain><Grid>
    <Topology TopologyType="Mixed" Dimensions="2"><DataItem>4 3 2 4 {quad}</DataItem></Topology>
    <Geometry GeometryType="XY"><DataItem>0 0 1 0 1 1 0 1 0.5 2</DataItem></Geometry>
    </Grid></Domain></Xdmf>"""
    assert read_text(tmp_path, text).cells.tolist() == CELLS
