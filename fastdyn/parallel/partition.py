"""One rank's part of a solid: a run of the patches, the seam nodes that they use, and the whole surface.

Patches follow a space-filling curve, so a run of them has short borders. Every rank keeps the surface and
solves its contact, so that code knows nothing of ranks. After its own patches a rank has one empty patch for
each piece, which receives the sums of all ranks.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fastdyn.jit.lanes import WIDTH
from fastdyn.jit.structs import aligned_zeros
from fastdyn.kernels.storage import solid as s
from fastdyn.kernels.storage.solid import Solid
from fastdyn.solver.assembly import Assembly
from fastdyn.solver.layout import Ints, Layout, border_spans, offsets

_NODAL = ("position", "mass", "inverse_mass")
_STATE = ("displacement", "velocity", "force")


@dataclass(frozen=True)
class Part:
    assembly: Assembly
    layout: Layout
    own_patches: int
    counted: NDArray[np.bool_]  # the spans whose nodes this rank adds to the sums
    shared_with: dict[int, Ints]  # the slots of the seam nodes that each neighbour has too


def _seam_of_each_rank(solid: Solid, first_patch: Ints) -> list[Ints]:
    patches = solid.spans[: solid.patch_count]
    first_master = offsets(patches[:, s.GHOST_STOP] - patches[:, s.STOP])[first_patch]
    return [
        np.unique(masters[masters < solid.first_surface]).astype(np.int64)
        for masters in np.split(solid.masters, first_master[1:-1])
    ]


def _copied(values: NDArray[np.generic]) -> NDArray[np.generic]:
    copy = aligned_zeros(values.shape, values.dtype.type)
    copy[...] = values
    return copy


def _keep_blocks(solid: Solid, first: int, stop: int) -> range:
    """Returns the element slots that are kept."""
    blocks = solid.blocks
    slots = int(blocks[:, s.GROUPS].sum()) * WIDTH
    sizes = {s.SLOT_AT: slots, s.CORNERS_AT: solid.corners.size, s.GEOMETRY_AT: solid.geometry.size}
    sizes[s.MEMORY_AT] = solid.memory.shape[1]
    kept = {
        column: slice(*np.append(blocks[:, column], size)[[first, stop]]) for column, size in sizes.items()
    }
    solid.blocks, solid.block_share = blocks[first:stop].copy(), solid.block_share[first:stop].copy()
    for column, part in kept.items():
        solid.blocks[:, column] -= part.start
    for name, column in (("corners", s.CORNERS_AT), ("geometry", s.GEOMETRY_AT), ("memory", s.MEMORY_AT)):
        setattr(solid, name, _copied(getattr(solid, name)[..., kept[column]]))
    return range(kept[s.SLOT_AT].start, kept[s.SLOT_AT].stop)


def keep_part(assembly: Assembly, layout: Layout, rank: int, ranks: int) -> Part:
    """Cut the layout's solid down, in place, to what one rank steps."""
    solid, spans, pieces = layout.solid, layout.solid.spans, len(assembly.body_of_piece)
    work = offsets(np.add.reduceat(solid.blocks[:, s.GROUPS], spans[: solid.patch_count, s.FIRST_BLOCK]))
    first_patch = np.searchsorted((work[:-1] + work[1:]) / 2, np.linspace(0, work[-1], ranks + 1))
    first, stop = first_patch[rank : rank + 2]
    seams = _seam_of_each_rank(solid, first_patch)
    seam = seams[rank]
    shared = {
        other: np.intersect1d(seam, seams[other], assume_unique=True)
        for other in range(ranks)
        if other != rank
    }
    lent = np.isin(seam, np.concatenate([seam[:0], *(shared[other] for other in range(rank))]))

    low, high = spans[[first, stop], s.START]
    new_slot = np.full(solid.mass.size + 1, -1, np.int32)
    new_slot[low:high] = np.arange(high - low)
    piece = np.repeat(spans[:, s.PIECE].astype(np.int32), np.diff(spans[:, s.START], append=solid.mass.size))
    counted_seam = border_spans(seam[~lent], piece, high - low, new_slot)
    lent_seam = border_spans(seam[lent], piece, counted_seam[:, s.STOP].max(initial=high - low), new_slot)
    first_surface = np.concatenate([counted_seam, lent_seam])[:, s.STOP].max(initial=high - low)
    surface = spans[solid.first_surface_span :].copy()
    surface[:, [s.START, s.STOP]] += first_surface - solid.first_surface
    size = surface[-1, s.STOP]
    new_slot[solid.first_surface : -1] = np.arange(first_surface, size)

    patches, old_patches = spans[first:stop].copy(), spans[: solid.patch_count]
    first_master = offsets(old_patches[:, s.GHOST_STOP] - old_patches[:, s.STOP])
    first_block = np.append(old_patches[:, s.FIRST_BLOCK], len(solid.blocks))
    patches[:, [s.START, s.STOP, s.GHOST_STOP]] -= low
    patches[:, s.FIRST_MASTER] -= first_master[first]
    patches[:, [s.FIRST_BLOCK, s.BLOCK_STOP]] -= first_block[first]
    empty = np.zeros((pieces, s.SPAN_COLUMNS), np.int64)
    empty[:, s.PIECE] = np.arange(pieces)
    element_slots = _keep_blocks(solid, first_block[first], first_block[stop])
    solid.blocks[:, s.SPAN] -= first
    solid.blocks[:, s.NODES_AHEAD] -= low

    kept = np.flatnonzero(new_slot >= 0)
    for name in (*_NODAL, *_STATE):
        old = getattr(solid, name)
        if name in _STATE:
            new = aligned_zeros((len(old), size, 2))
            new[0, new_slot[kept]] = old[0, kept]
        else:
            new = aligned_zeros((size, *old.shape[1:]))
            new[new_slot[kept]] = old[kept]
        setattr(solid, name, new)
    ghosts = new_slot[solid.ghosts]
    ghost_masters = np.repeat(new_slot[solid.first_border : -1], np.diff(solid.first_ghost))[ghosts >= 0]
    solid.ghosts = ghosts[ghosts >= 0][np.argsort(ghost_masters, kind="stable")].astype(np.uint32)
    counts = np.bincount(ghost_masters - (high - low), minlength=size - (high - low))
    solid.first_ghost = offsets(counts).astype(np.uint32)
    solid.masters = new_slot[solid.masters[first_master[first] : first_master[stop]]].astype(np.uint32)
    solid.spans = np.concatenate([patches, empty, counted_seam, lent_seam, surface])
    solid.sums = np.zeros((len(solid.spans), s.SUM_COLUMNS))
    solid.patch_count, solid.first_surface_span = len(patches) + pieces, len(solid.spans) - len(surface)
    solid.first_border, solid.first_surface, solid.dead_load_share = high - low, first_surface, rank == 0

    counted = np.zeros(len(solid.spans), bool)
    counted[: len(patches)] = counted[solid.patch_count : solid.patch_count + len(counted_seam)] = True
    node_slot = new_slot[layout.node_slot]
    nodes = np.flatnonzero(node_slot >= 0).astype(np.int32)
    cells = np.flatnonzero(
        (layout.cell_slot >= element_slots.start) & (layout.cell_slot < element_slots.stop)
    )
    own_layout = Layout(
        solid,
        node_slot[nodes],
        layout.cell_slot[cells] - np.int32(element_slots.start),
        np.searchsorted(nodes, layout.surface_nodes),
    )
    neighbours = {other: new_slot[slots].astype(np.int64) for other, slots in shared.items() if len(slots)}
    return Part(
        _part_of(assembly, nodes, cells.astype(np.int32)), own_layout, len(patches), counted, neighbours
    )


def _part_of(whole: Assembly, nodes: NDArray[np.int32], cells: NDArray[np.int32]) -> Assembly:
    scene, new_number = whole.scene, np.full(len(whole.mass) + 1, -1, np.int32)
    new_number[nodes] = np.arange(len(nodes))
    own_scene = replace(
        scene,
        points=scene.points[nodes],
        cells=new_number[scene.cells[cells]],
        cell_piece=None if scene.cell_piece is None else scene.cell_piece[cells],
        node_numbers=nodes,
        cell_numbers=cells,
    )
    return replace(
        whole,
        scene=own_scene,
        cell_section=whole.cell_section[cells],
        mass=whole.mass[nodes],
        frequency_bound=whole.frequency_bound[cells],
        piece=whole.piece[nodes],
        boundary=whole.boundary[nodes],
    )
