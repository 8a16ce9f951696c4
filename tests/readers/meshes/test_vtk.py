"""Legacy and XML VTK files, written by VTK itself, by meshio and by hand."""

import base64
import struct
import warnings
import zlib

import meshio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from vtkmodules import vtkIOLegacy, vtkIOXML
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkBitArray, vtkPoints, vtkStringArray
from vtkmodules.vtkCommonDataModel import vtkPolyData, vtkUnstructuredGrid

from fastdyn.errors import FastdynWarning, InputError
from fastdyn.readers.meshes import read_mesh
from fastdyn.results.vtk import Grid

POINTS = np.array([[x, y, 0.0] for y in (0, 1) for x in range(4)])
CELLS = [(3, [0, 4]), (5, [0, 1, 5]), (9, [1, 2, 6, 5]), (5, [0, 5, 4]), (7, [2, 3, 7, 6])]
EXPECTED = [[0, 1, 5, -1], [1, 2, 6, 5], [0, 5, 4, -1], [2, 3, 7, 6]]


def named(name, values):
    array = numpy_to_vtk(np.asarray(values), deep=True)
    array.SetName(name)
    return array


def dataset(kind=vtkUnstructuredGrid):
    data, points = kind(), vtkPoints()
    points.SetData(named("Points", POINTS))
    points.GetData().GetRange(-1)  # leaves metadata in the file
    data.SetPoints(points)
    data.Allocate(5)
    for cell_type, nodes in CELLS:
        data.InsertNextCell(cell_type, len(nodes), nodes)
    notes, bits = vtkStringArray(), vtkBitArray()
    notes.SetName("notes")
    bits.SetName("bits")
    for note in ("a b", "", "x" * 100, "POINTS", "5"):
        notes.InsertNextValue(note)
        bits.InsertNextValue(1)
    data.GetCellData().AddArray(notes)
    data.GetFieldData().AddArray(bits)
    data.GetCellData().SetScalars(named("material", np.int32([7, 1, 2, 1, 2])))
    velocity = named("velocity", POINTS * np.nan)
    velocity.SetComponentName(1, "up")
    data.GetPointData().SetVectors(velocity)
    data.GetPointData().AddArray(named("far end", (POINTS[:, 0] == 3).astype(np.int16)))
    return data


def written(path, writer, data=None, **options):
    writer.SetFileName(str(path))
    writer.SetInputData(data or dataset())
    for option, value in options.items():
        getattr(writer, f"Set{option}")(value)
    assert writer.Write()
    return path


def check(mesh):
    assert np.array_equal(mesh.points, POINTS[:, :2])
    assert mesh.cells.tolist() == EXPECTED
    assert mesh.cells_of("material:1").tolist() == mesh.cells_of("1").tolist() == [0, 2]
    assert mesh.edges_of("7").tolist() == [[4, 0]]
    assert mesh.nodes_of("far end").tolist() == [3, 7]


def by_hand(path, cells, points=POINTS, extra=""):
    lines = [
        "# vtk DataFile Version 2.0",
        "",
        "ascii",
        "dataset unstructured_grid",
        f"points {len(points)} float",
    ]
    lines += [" ".join(map(str, point)) for point in points]
    lines.append(f"cells {len(cells)} {sum(len(nodes) + 1 for _, nodes in cells)}")
    lines += [" ".join(map(str, [len(nodes), *nodes])) for _, nodes in cells]
    lines += [f"cell_types {len(cells)}", *(str(cell_type) for cell_type, _ in cells), extra]
    path = path / "m.vtk"
    path.write_text("\n".join(lines))
    return path


@pytest.mark.parametrize("version", [42, 51])
@pytest.mark.parametrize("file_type", [1, 2])
@pytest.mark.parametrize("kind", [vtkUnstructuredGrid, vtkPolyData])
def test_legacy(tmp_path, version, file_type, kind):
    writer = (
        vtkIOLegacy.vtkPolyDataWriter() if kind is vtkPolyData else vtkIOLegacy.vtkUnstructuredGridWriter()
    )
    check(
        read_mesh(written(tmp_path / "m.vtk", writer, dataset(kind), FileVersion=version, FileType=file_type))
    )


@pytest.mark.parametrize(("mode", "encoded"), [(0, 0), (1, 0), (2, 0), (2, 1)])
@pytest.mark.parametrize("compressor", range(4))
@pytest.mark.parametrize(("order", "header"), [(0, 32), (0, 64), (1, 32), (1, 64)])
def test_xml(tmp_path, mode, encoded, compressor, order, header):
    options = {"DataMode": mode, "EncodeAppendedData": encoded, "CompressorType": compressor}
    options |= {"ByteOrder": order, "HeaderType": header, "BlockSize": 64}
    check(read_mesh(written(tmp_path / "m.vtu", vtkIOXML.vtkXMLUnstructuredGridWriter(), **options)))


def test_xml_polydata(tmp_path):
    check(read_mesh(written(tmp_path / "m.vtp", vtkIOXML.vtkXMLPolyDataWriter(), dataset(vtkPolyData))))


def test_own_frame(tmp_path):
    Grid(POINTS[:, :2], np.int32(EXPECTED)).write(
        tmp_path / "m.vtu", {"u": POINTS}, {"body": np.int32([0, 1, 0, 1])}
    )
    mesh = read_mesh(tmp_path / "m.vtu")
    assert (mesh.cells.tolist(), mesh.cells_of("body:1").tolist()) == (EXPECTED, [1, 3])


@pytest.mark.parametrize("suffix", ["vtk", "vtu"])
@pytest.mark.parametrize("binary", [False, True])
def test_meshio_sets(tmp_path, suffix, binary):
    source = meshio.Mesh(POINTS, [("quad", [[k, k + 1, k + 5, k + 4] for k in range(3)])])
    source.point_sets = {"left": [0, 4], "right": [3, 7]}
    source.cell_sets = {"steel": [np.array([0, 2])], "foam": [np.array([1])]}
    source.write(tmp_path / f"m.{suffix}", binary=binary)
    mesh = read_mesh(tmp_path / f"m.{suffix}")
    assert (mesh.nodes_of("right").tolist(), mesh.cells_of("steel").tolist()) == ([3, 7], [0, 2])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_edited_text(tmp_path, encoding, newline):
    path = by_hand(tmp_path, CELLS, extra="CELL_DATA 5\nSCALARS pièce int\n3 3 4 4 4\n")
    path.write_text(path.read_text(), encoding, newline=newline)
    assert read_mesh(path).cells_of("pièce:3").tolist() == [0]


def test_bare_number_needs_one_array(tmp_path):
    extra = "CELL_DATA 5\nFIELD f 2\na 1 5 int\n2 2 2 3 3\nb 1 5 int\n2 4 4 4 2\n"
    assert set(read_mesh(by_hand(tmp_path, CELLS, extra=extra)).groups) == {
        "a:2",
        "a:3",
        "b:2",
        "b:4",
        "3",
        "4",
    }


def test_pixels_strips_and_chains(tmp_path):
    cells = [(8, [0, 1, 4, 5]), (6, [5, 1, 6, 2, 7, 3]), (4, [0, 1, 2]), (2, [3, 7])]
    mesh = read_mesh(
        by_hand(tmp_path, cells, extra="CELL_DATA 4\nSCALARS a int 1\nLOOKUP_TABLE t\n1 2 3 4\n")
    )
    assert mesh.cell_sizes().tolist() == [1, 0.5, 0.5, 0.5, 0.5]
    assert mesh.cells_of("2").tolist() == [1, 2, 3, 4]
    assert (len(mesh.edges_of("3")), mesh.nodes_of("4").tolist()) == (2, [3, 7])


@pytest.mark.parametrize(("cell_type", "count"), [(23, 8), (28, 9), (70, 9), (36, 8)])
def test_higher_order(tmp_path, cell_type, count):
    places = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1), (1, 1)]
    with pytest.warns(FastdynWarning, match="corner"):
        mesh = read_mesh(by_hand(tmp_path, [(cell_type, range(count))], [(*place, 0) for place in places]))
    assert mesh.cell_sizes().tolist() == [4]


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ((10, [0, 1, 2, 4]), "3D"),
        ((7, [0, 1, 2, 6, 5]), "5 sides"),
        ((9, [0, 1, 5]), "has 3 points"),
        ((9, [0, 1, 5, -1]), "point -1"),
        ((5, [0, 1, 8]), "point 8"),
        ((99, [0, 1, 5]), "type 99"),
    ],
)
def test_refused_cells(tmp_path, cell, cause):
    with pytest.raises(InputError, match=cause):
        read_mesh(by_hand(tmp_path, [cell]))


def test_pieces_are_joined(tmp_path):
    pieces = "".join(
        f'<Piece NumberOfPoints="4" NumberOfCells="1"><Points>'
        '<DataArray type="Float32" NumberOfComponents="3">'
        f"{x} 0 0 {x + 1} 0 0 {x + 1} 1 0 {x} 1 0</DataArray></Points><Cells>"
        '<DataArray type="Int32" Name="connectivity">0 1 2 3</DataArray>'
        '<DataArray type="Int32" Name="offsets">4</DataArray>'
        '<DataArray type="Int8" Name="types">70</DataArray>'
        f'</Cells><PointData><DataArray type="Int8" Name="top">0 0 1 1</DataArray></PointData></Piece>'
        for x in (0, 1)
    )
    path = tmp_path / "m.vtu"
    path.write_text(
        f'<VTKFile type="UnstructuredGrid"><UnstructuredGrid>{pieces}</UnstructuredGrid></VTKFile>'
    )
    mesh = read_mesh(path)
    assert (mesh.cells.tolist(), mesh.nodes_of("top").tolist()) == ([[0, 1, 2, 3], [1, 4, 5, 2]], [2, 3, 5])


@pytest.mark.parametrize(
    ("points", "blocks", "size", "cause"),
    [
        (10**12, 1, 24, "limit"),
        (1, 1, 2**60, "claims"),
        (1, 2**60, 24, "header"),
        (10**6, 1, 24 * 10**6, "claims"),
        (1, 1, 24, "does not decompress"),
    ],
)
def test_absurd_compressed_sizes(tmp_path, points, blocks, size, cause):
    packed = zlib.compress(bytes(10**5))
    data = base64.b64encode(struct.pack("<4Q", blocks, size, 0, len(packed)) + packed).decode()
    (tmp_path / "m.vtu").write_text(
        '<VTKFile type="UnstructuredGrid" header_type="UInt64" compressor="vtkZLibDataCompressor">'
        f'<UnstructuredGrid><Piece NumberOfPoints="{points}"><Points>'
        '<DataArray type="Float64" format="binary">'
        f"{data}</DataArray></Points></Piece></UnstructuredGrid></VTKFile>"
    )
    with pytest.raises(InputError, match=cause):
        read_mesh(tmp_path / "m.vtu")


@pytest.fixture(
    scope="module", params=["1-42.vtk", "2-42.vtk", "1-51.vtk", "2-51.vtk", "0-0.vtu", "1-2.vtu", "2-1.vtu"]
)
def sample(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("vtk") / request.param
    mode, variant = map(int, path.stem.split("-"))
    if path.suffix == ".vtk":
        written(path, vtkIOLegacy.vtkUnstructuredGridWriter(), FileType=mode, FileVersion=variant)
    else:
        writer = vtkIOXML.vtkXMLUnstructuredGridWriter()
        written(path, writer, DataMode=mode, CompressorType=variant, EncodeAppendedData=0)
    return path, path.read_bytes()


def outcome(path, content):
    path.write_bytes(content)
    try:
        with warnings.catch_warnings(action="ignore", category=FastdynWarning):
            return read_mesh(path)
    except InputError:
        return None


def test_a_cut_file_is_never_a_smaller_mesh(sample):
    path, content = sample
    meshes = [outcome(path, content[:length]) for length in range(0, len(content), 3)]
    assert all(mesh is None or mesh.cells.tolist() == EXPECTED for mesh in meshes)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(
    st.integers(0, 10**6),
    st.integers(0, 4),
    st.sampled_from([b"", b"-", b"9" * 19, b"\xff", b" ", b"0", b"."]),
)
def test_mutations_give_a_mesh_or_our_error(sample, place, length, text):
    path, content = sample
    place %= len(content)
    mesh = outcome(path, content[:place] + text + content[place + length :])
    assert mesh is None or (mesh.cell_sizes() > 0).all()
