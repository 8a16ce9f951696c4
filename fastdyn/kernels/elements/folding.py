"""A second pass over the few blocks whose extremes leave room for a corner that is closing."""

import math

from fastdyn.jit.compiling import inlined, subroutine
from fastdyn.jit.lanes import WIDTH, all_below, larger, largest, smaller, smallest, spread, total
from fastdyn.kernels.elements.blocks import Block, Elements
from fastdyn.kernels.elements.interface import Element
from fastdyn.kernels.elements.reporting import Running
from fastdyn.kernels.materials.interface import Law
from fastdyn.kernels.materials.tensors import squeeze
from fastdyn.kernels.storage.step import ENERGY


@inlined
def most_squeeze(law: Law, running: Running, lowest: float) -> float:
    """One over a block's least stretch in the plane, squared. `lowest` is its least volume ratio."""
    if law.small_strain:
        return 1.0 / max(1.0 - math.sqrt(largest(running.most_distortion)), 0.0) ** 2
    return squeeze(largest(running.most_distortion), lowest, 1.0)


@subroutine
def unfold_block(element: Element, law: Law, elements: Elements, block: Block) -> tuple[float, float]:
    """Add the forces and the energy of the corners' springs. Returns the most stiffening and the least corner."""
    nodes, corners, geometry = elements.nodes, elements.corners, elements.geometry
    first = nodes.target * nodes.mass.size + block.first_node
    energy = stiffening = least_corner = spread(0.0)
    for group in range(block.groups):
        corners_at = block.corners_at + group * element.corners * WIDTH
        at = block.geometry_at + group * element.geometry_size * WIDTH
        modes, is_sprung = element.gather(nodes.displacement, first, corners, corners_at), False
        if not law.small_strain:
            springs = element.unfold(geometry, at, modes, block.fibre_modulus)
            stiffening = larger(stiffening, springs.stiffening)
            is_sprung = not all_below(springs.energy, 1e-300)
            if is_sprung:
                element.scatter(nodes.force, first, corners, corners_at, springs.resultants)
                energy += springs.energy
        if is_sprung or elements.step.wanted & ENERGY:
            least_corner = smaller(least_corner, element.least_corner(geometry, at, modes))
    elements.sums.totals[block.patch].strain_energy += total(energy)
    return largest(stiffening), smallest(least_corner)
