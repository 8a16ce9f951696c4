"""Time one explicit step of fastdyn, of Akantu and of an assembled SciPy matrix, and print the ratios.

    python benchmarks/peers.py [--side 700] [--rounds 3]

Akantu comes from `pip install akantu`. The peers step without contact or ledger; fastdyn has both on. They
integrate fully, as fastdyn does in the rows marked "full". The other rows are its default elements.
"""

import argparse
import tempfile
import time
from pathlib import Path

import akantu
import numpy as np
import scipy.sparse
from suite import cases

YOUNG, POISSON = 1.0, 0.3


def seconds_per_step(step, count):
    step()
    start = time.perf_counter()
    for _ in range(count):
        step()
    return (time.perf_counter() - start) / count


def akantu_stepper(mesh):
    corners = int((mesh.cells[0] >= 0).sum())
    kind = {3: akantu._triangle_3, 4: akantu._quadrangle_4}[corners]
    with tempfile.TemporaryDirectory() as folder:
        settings = ["name = solid", "rho = 1", f"E = {YOUNG}", f"nu = {POISSON}", "Plane_Stress = false"]
        Path(folder, "solid.dat").write_text("\n".join(["material elastic [", *settings, "]", ""]))
        akantu.parseInput(str(Path(folder, "solid.dat")))
    theirs = akantu.Mesh(2)
    theirs.addConnectivityType(kind)
    editor = akantu.MeshAccessor(theirs)
    editor.resizeConnectivity(len(mesh.cells), kind)
    editor.resizeNodes(len(mesh.points))
    theirs.getConnectivity(kind)[:], theirs.getNodes()[:] = mesh.cells[:, :corners], mesh.points
    editor.makeReady()
    model = akantu.SolidMechanicsModel(theirs)
    model.initFull(_analysis_method=akantu._explicit_lumped_mass)
    model.setTimeStep(model.getStableTimeStep() / 2)
    model.getVelocity()[:] = mesh.points * (0.0, -0.01)
    return lambda alive=theirs: model.solveStep()


def square_stiffness():
    lame, mu = YOUNG * POISSON / ((1 + POISSON) * (1 - 2 * POISSON)), YOUNG / (2 + 2 * POISSON)
    moduli = np.array([[lame + 2 * mu, lame, 0], [lame, lame + 2 * mu, 0], [0, 0, mu]])
    sign_x, sign_y = np.array([[-1, 1, 1, -1], [-1, -1, 1, 1]])
    stiffness = np.zeros((8, 8))
    for xi, eta in zip(sign_x / np.sqrt(3), sign_y / np.sqrt(3), strict=True):
        strain = np.zeros((3, 8))
        strain[0, ::2] = strain[2, 1::2] = sign_x * (1 + sign_y * eta) / 4
        strain[1, 1::2] = strain[2, ::2] = sign_y * (1 + sign_x * xi) / 4
        stiffness += strain.T @ moduli @ strain
    return stiffness


def csr_stepper(mesh):
    """Central differences at their leanest: the step and the mass are folded into the matrix."""
    dofs = (2 * mesh.cells[:, :, None] + np.arange(2, dtype=np.int32)).reshape(-1, 8)
    entries = np.tile(square_stiffness().ravel(), len(dofs))
    matrix = scipy.sparse.csr_array((entries, (np.repeat(dofs, 8, axis=1).ravel(), np.tile(dofs, 8).ravel())))
    mass_in_cells = np.bincount(dofs.ravel()) / 4
    matrix.data *= np.repeat(-0.25 / mass_in_cells, np.diff(matrix.indptr))
    displacement, increment = np.zeros(matrix.shape[0]), 1e-5 * (mesh.points * (0.0, -1.0)).ravel()

    def step():
        np.add(increment, matrix @ displacement, out=increment)
        np.add(displacement, increment, out=displacement)

    return step


def timers(side):
    """Functions that each give nanoseconds for one element and one step."""
    quads, triangles = cases.landing(cases.square(side)), cases.landing(cases.square(side, "triangle"))
    rubber = cases.landing(cases.square(side), "neo_hookean")

    def ours(case, threads=1):
        return lambda: cases.nanoseconds(case, threads, 1)

    def peer(stepper, case, count):
        mesh = case.bodies[0].mesh
        step = stepper(mesh)
        return lambda: 1e9 * seconds_per_step(step, count) / len(mesh.cells)

    return {
        "Akantu, quads": peer(akantu_stepper, quads, 3),
        "SciPy CSR, quads": peer(csr_stepper, quads, 50),
        "quads": ours(quads),
        "quads, 2 threads": ours(quads, 2),
        "full quads": ours(cases.integrated_fully(quads)),
        "full quads, 2 threads": ours(cases.integrated_fully(quads), 2),
        "neo-Hookean quads": ours(rubber),
        "Akantu, triangles": peer(akantu_stepper, triangles, 3),
        "triangles": ours(triangles),
        "full triangles": ours(cases.integrated_fully(triangles)),
    }


RATIOS = [
    ("Akantu, quads", "quads"),
    ("Akantu, quads", "quads, 2 threads"),
    ("Akantu, quads", "full quads"),
    ("Akantu, quads", "full quads, 2 threads"),
    ("SciPy CSR, quads", "quads"),
    ("SciPy CSR, quads", "full quads"),
    ("Akantu, triangles", "triangles"),
    ("Akantu, triangles", "full triangles"),
    ("neo-Hookean quads", "quads"),
]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--side", type=int, default=700)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    contenders = timers(options.side)
    # In turns, so that a slow spell of the machine hits everyone
    rounds = [{name: timer() for name, timer in contenders.items()} for _ in range(options.rounds)]
    best = {name: min(each[name] for each in rounds) for name in contenders}
    print(cases.processor())
    for name, cost in best.items():
        print(f"{name:22} {cost:8.2f} ns per element and step")
    for slow, fast in RATIOS:
        print(f"{slow} / {fast}: {best[slow] / best[fast]:.2f}")


if __name__ == "__main__":
    main()
