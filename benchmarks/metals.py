"""Print the figures of docs/metals.md and the metals' rows of docs/verification.md."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import metal_cases as metals

import fastdyn


def taylor(name, case):
    result = fastdyn.run(case)
    length, radius = metals.length_and_radius(result)
    residual = abs(result.history["energy_residual"]).max() / result.history["kinetic_energy"][0]
    peaks = ", ".join(f"{field} {values.max():.3g}" for field, values in result.final.optional_fields.items())
    print(f"{name}: length {length:.2f}, radius {radius:.3f}, {peaks}, residual {residual:.3%}")


def collapse(analysis):
    """The share of the limit pressure at which the bore runs away."""
    low, high = 0.95, 1.05
    while high - low > 1e-3:
        middle = (low + high) / 2
        low, high = (low, middle) if metals.bore_growth(middle, analysis=analysis) > 8 else (middle, high)
    return (low + high) / 2


if __name__ == "__main__":
    for courant in (0.9, 0.45, 0.225):
        taylor(f"copper at a Courant number of {courant}", metals.taylor_bar(courant=courant))
    taylor("copper on Gmsh triangles", metals.taylor_bar(mesh=metals.TAYLOR_TRIANGLES))
    taylor("42CrMo4", metals.taylor_bar(metals.STEEL, 287.0))
    for cells, element in ((8, "quad"), (16, "quad"), (32, "quad"), (32, "triangle")):
        print(
            f"Cook's membrane, {cells} a side, {element}: {metals.cooks_plastic_membrane(cells, element):.3f}"
        )
    for analysis in ("plane_strain", "axisymmetric"):
        print(f"thick cylinder, {analysis}: collapses at {collapse(analysis):.3f} of the limit")
    print(
        "plastic wave: the fronts at {:.4f} and {:.4f} of their speeds".format(*metals.plastic_wave_speeds())
    )
