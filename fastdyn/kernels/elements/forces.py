"""The internal forces of a block of elements: one kernel for each pair of element and law."""

from collections.abc import Callable
from functools import cache

from fastdyn.jit.compiling import inlined
from fastdyn.jit.lanes import (
    WIDTH,
    Lanes,
    larger,
    largest,
    prefetch,
    smaller,
    smallest,
    spread,
    store,
    total,
)
from fastdyn.jit.structs import Ints1
from fastdyn.kernels.elements.quad import Element, Several
from fastdyn.kernels.materials.neo_hookean import Law, dilation, distortion
from fastdyn.kernels.storage import solid as s
from fastdyn.kernels.storage.solid import Solid

_NODES_IN_CACHE = 20_000
_GROUPS_AHEAD = 24


@inlined
def _cauchy(h: Several, stress: Several, zz: Lanes, volume_ratio: Lanes) -> Several:
    """P F^T / J as xx, yy, zz, xy."""
    inverse = 1.0 / volume_ratio
    return (
        (stress[0] + stress[0] * h[0] + stress[1] * h[1]) * inverse,
        (stress[3] + stress[2] * h[2] + stress[3] * h[3]) * inverse,
        zz * inverse,
        (stress[1] + stress[0] * h[2] + stress[1] * h[3]) * inverse,
    )


@inlined
def _add_weighted(sums: Several, values: Several, weight: Lanes) -> Several:
    xx, yy, zz, xy, weights = sums
    return (
        xx + weight * values[0],
        yy + weight * values[1],
        zz + weight * values[2],
        xy + weight * values[3],
        weights + weight,
    )


@inlined
def _record(solid: Solid, block: Ints1, group: int, first_row: int, values: Several) -> None:
    slot, slots = block[s.SLOT_AT] + group * WIDTH, solid.fields.shape[1]
    for row in range(len(values)):
        store(solid.fields, (first_row + row) * slots + slot, values[row])


@inlined
def _fetch_state(solid: Solid, copy: int, node: int) -> None:
    at = 2 * (copy * solid.mass.size + node)
    for line in (at, at + WIDTH):
        prefetch(solid.displacement, line)
        prefetch(solid.velocity, line)
        prefetch(solid.force, line)


@inlined
def _fetch_nodes(solid: Solid, node: int) -> None:
    """The elements compute while the memory delivers the next patch's nodes."""
    _fetch_state(solid, solid.source, node)
    prefetch(solid.inverse_mass, node)
    if solid.wanted & s.ENERGY:
        prefetch(solid.mass, node)
    if solid.wanted & (s.WHOLE_STEP | s.RIGID_MOTION):
        prefetch(solid.position, 2 * node)
        prefetch(solid.position, 2 * node + WIDTH)
    if solid.target != solid.source:
        _fetch_state(solid, solid.target, node)


@cache
def force_kernel(element: Element, law: Law) -> Callable[[Solid, int], None]:
    """The task that adds one block's forces to its patch or, if FIELDS are wanted, records its stresses."""
    _, corner_count, geometry_size, points, gather, gradient, add_stress, scatter = element
    _, stress_of, stiffening, small_strain, first_spring = law
    viscous = bool(first_spring)
    memory_size = first_spring[-1] * WIDTH if viscous else 0
    nodes_per_group = WIDTH // 2 if corner_count == 3 else WIDTH

    @inlined
    def sweep(solid: Solid, block: int, wanted: int) -> None:
        row = solid.blocks[block]
        displacement, force, corners, geometry = (
            solid.displacement,
            solid.force,
            solid.corners,
            solid.geometry,
        )
        section = solid.sections[row[s.SECTION]]
        constants = section[0], section[1], section[2], section[3]
        first = solid.target * displacement.shape[1] + solid.spans[row[s.SPAN], s.START]
        corners_at, geometry_at = row[s.CORNERS_AT], row[s.GEOMETRY_AT]
        memory_at, springs = row[s.MEMORY_AT], solid.springs[row[s.FIRST_SPRING] :]
        fetching = solid.mass.size > _NODES_IN_CACHE

        zero = spread(0.0)

        def add_point(point, group, modes, resultants, cauchy, least, running):  # type: ignore[no-untyped-def]
            energy, dissipation, most_distortion, most_dilation = running
            h, volume, tangents = gradient(
                geometry, geometry_at + group * geometry_size * WIDTH, modes, point
            )
            if viscous:
                at = memory_at + (group * points + point) * memory_size
                stress, density, zz, lateral, lost = stress_of(h, solid, (first_spring, springs, at))
                dissipation += volume * lost
            else:
                stress, density, zz, lateral = stress_of(h, constants, wanted)
            resultants = add_stress(resultants, stress, tangents, point)
            change = h[0] if corner_count == 2 else dilation(h)
            if not small_strain:
                most_dilation = larger(most_dilation, change)
                most_distortion = larger(most_distortion, distortion(h))
            if wanted & s.ENERGY:
                energy += volume * density
                if wanted & s.AT_POINTS:
                    _record(solid, row, group, point * s.POINT_ROWS, (*stress, density))
                if small_strain:
                    size = h[0] * h[0] + h[1] * h[1] + h[2] * h[2] + h[3] * h[3]
                    most_distortion = larger(most_distortion, size)
            elif wanted & s.FIELDS:
                if small_strain:
                    cauchy = _add_weighted(cauchy, (stress[0], stress[3], zz, stress[1]), volume)
                else:
                    ratio = (1.0 + change) * (lateral * lateral if corner_count == 2 else lateral)
                    cauchy = _add_weighted(cauchy, _cauchy(h, stress, zz, ratio), volume * ratio)
            return (
                resultants,
                cauchy,
                smaller(least, change),
                (energy, dissipation, most_distortion, most_dilation),
            )

        running = (zero, zero, zero, zero)
        least_dilation = not_finite = zero
        last_at = corners_at + (row[s.GROUPS] - 1) * corner_count * WIDTH
        modes = gather(displacement, first, corners, corners_at)
        for group in range(row[s.GROUPS]):
            if fetching:
                for line in range(geometry_size):
                    prefetch(geometry, geometry_at + ((group + _GROUPS_AHEAD) * geometry_size + line) * WIDTH)
                prefetch(corners, corners_at + _GROUPS_AHEAD * corner_count * WIDTH)
                _fetch_nodes(solid, row[s.NODES_AHEAD] + group * nodes_per_group)
            # Written out, so that LLVM shares what the points have in common. Adding to -0 costs nothing.
            resultants, cauchy, least = (
                (-zero, -zero, -zero, -zero, -zero, -zero),
                (zero, zero, zero, zero, zero),
                spread(1e300),
            )
            resultants, cauchy, least, running = add_point(
                0, group, modes, resultants, cauchy, least, running
            )
            if points == 4:
                resultants, cauchy, least, running = add_point(
                    1, group, modes, resultants, cauchy, least, running
                )
                resultants, cauchy, least, running = add_point(
                    2, group, modes, resultants, cauchy, least, running
                )
                resultants, cauchy, least, running = add_point(
                    3, group, modes, resultants, cauchy, least, running
                )
            # The next group's nodes load while this one's arithmetic, which the scatter waits for, finishes
            next_at = min(corners_at + corner_count * WIDTH, last_at)
            modes = gather(displacement, first, corners, next_at)
            if wanted & s.FIELDS:
                mean = 1.0 / cauchy[4]
                values = cauchy[0] * mean, cauchy[1] * mean, cauchy[2] * mean, cauchy[3] * mean, 1.0 + least
                _record(solid, row, group, 0, values)
            elif not wanted & s.AT_POINTS:
                scatter(force, first, corners, corners_at, resultants)
            least_dilation = smaller(least_dilation, least)
            not_finite += 0.0 * resultants[0]  # a minimum would forget a NaN
            corners_at = next_at

        energy, dissipation, most_distortion, most_dilation = running
        sums = solid.sums[row[s.SPAN]]
        lowest = 1.0 + smallest(least_dilation) if total(not_finite) == 0.0 else 0.0
        sums[s.SMALLEST_VOLUME_RATIO] = min(sums[s.SMALLEST_VOLUME_RATIO], lowest)
        if wanted & s.ENERGY:
            sums[s.STRAIN_ENERGY] += total(energy)
            if small_strain:
                sums[s.LINEAR_GRADIENT] = max(sums[s.LINEAR_GRADIENT], largest(most_distortion))
        if viscous:
            sums[s.DISSIPATION] += total(dissipation)
        if not small_strain and lowest > 0.0:
            worst, highest = largest(most_distortion), 1.0 + largest(most_dilation)
            factor = max(stiffening(worst, lowest, constants), stiffening(worst, highest, constants))
            sums[s.STIFFENING] = max(sums[s.STIFFENING], solid.block_share[block] * factor)

    def kernel(solid: Solid, block: int) -> None:
        # A copy of the loop for each common case: a branch in it makes the vectors spill
        wanted = solid.wanted & (s.ENERGY | s.FIELDS | s.AT_POINTS)
        if wanted == 0:
            sweep(solid, block, 0)
        elif wanted == s.ENERGY:
            sweep(solid, block, s.ENERGY)
        else:
            sweep(solid, block, wanted)

    # Numba names cache files and symbols after these
    kernel.__qualname__ = f"{element.name}_{law.name}_forces"
    sweep.__qualname__ = f"{element.name}_{law.name}_sweep"
    # The cache's key is a pickle of the closure, which is the same in each process only for a global function
    globals()[sweep.__qualname__] = sweep
    return kernel
