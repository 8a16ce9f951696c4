"""From the user's numbering to the patches, spans and blocks of `kernels.solid`."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fastdyn.jit.lanes import WIDTH
from fastdyn.jit.structs import aligned_zeros
from fastdyn.jit.tasks import address_of
from fastdyn.kernels.elements.forces import force_kernel
from fastdyn.kernels.elements.geometry import store_modes
from fastdyn.kernels.elements.numbering import connect, curve_keys, visit_patches
from fastdyn.kernels.elements.quad import BY_CORNERS
from fastdyn.kernels.stepping.motion import assemble_border, move_border, step_patch
from fastdyn.kernels.storage import solid as s
from fastdyn.kernels.storage.solid import Solid
from fastdyn.solver.assembly import Assembly
from fastdyn.solver.result import Indices

Ints = NDArray[np.int64]

# None of these depends on the number of threads, and so no result does.
PATCH_CELLS = (512, 4096)  # small meshes get small patches, to have enough for the threads
PATCHES_WANTED = 16
BLOCK_CELLS = 256
BORDER_SPAN_NODES = 1024


@dataclass(frozen=True)
class Layout:
    solid: Solid
    node_slot: Indices  # -1 for a node that no cell uses
    cell_slot: Indices
    surface_nodes: Ints

    def on_surface(self, nodes: NDArray[np.integer]) -> Ints:
        """The numbers by which loads and constraints know these nodes."""
        return self.node_slot[nodes].astype(np.int64) - self.solid.first_surface

    @property
    def surface_size(self) -> int:
        return len(self.solid.dead_load)


def offsets(sizes: Ints) -> Ints:
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def _padded(sizes: Ints) -> Ints:
    return -(-sizes // WIDTH) * WIDTH


def _cut_runs(labels: NDArray[np.integer], longest: int) -> Ints:
    """Offsets that cut each run of equal labels into nearly equal parts of whole vectors."""
    if len(labels) == 0:
        return np.zeros(1, np.int64)
    starts = np.flatnonzero(np.concatenate([[True], labels[1:] != labels[:-1]]))
    lengths = np.diff(starts, append=len(labels))
    parts = -(-lengths // longest)
    run = np.repeat(np.arange(len(starts)), parts)
    part = np.arange(len(run)) - offsets(parts)[run]
    return np.append(starts[run] + _padded(part * lengths[run] // parts[run]), len(labels))


def _spread_out(first: Ints, slots: Ints) -> Indices:
    """The slot of each item, when the run that starts at item first[i] starts at slots[i]."""
    shift = np.repeat((slots - first[:-1]).astype(np.int32), np.diff(first))
    return shift + np.arange(first[-1], dtype=np.int32)


def order_along_curve(assembly: Assembly) -> Ints:
    points, cells = assembly.scene.points, assembly.scene.cells
    used = assembly.mass > 0
    low = [float(points[:, axis].min(where=used, initial=np.inf)) for axis in (0, 1)]
    side = max(float(points[:, axis].max(where=used, initial=-np.inf)) - low[axis] for axis in (0, 1))
    keys = np.empty(len(cells), np.int64)
    curve_keys(points, cells, assembly.piece, (low[0], low[1], side), keys)
    return np.argsort(keys)


def _cut_cells(assembly: Assembly) -> tuple[Ints, Ints, Ints]:
    """The order of the cells, and where each patch and each block starts in it."""
    cells, order = assembly.scene.cells, order_along_curve(assembly)
    patch_size = int(np.clip(len(order) // PATCHES_WANTED, *PATCH_CELLS))
    first_of_patch = _cut_runs(assembly.piece[cells[order, 0]], patch_size)
    kind = (2 * assembly.cell_section + (cells[:, 3] >= 0))[order]
    labels = np.repeat(
        np.arange(len(first_of_patch) - 1) * 2 * len(assembly.sections), np.diff(first_of_patch)
    )
    labels += kind
    if kind.min() != kind.max() and assembly.scene.dimension == 2:  # bars must stay in their chain
        by_kind = np.argsort(labels, kind="stable")
        order, labels = order[by_kind], labels[by_kind]
    return order, first_of_patch, _cut_runs(labels, BLOCK_CELLS)


def _describe_blocks(assembly: Assembly, leaders: Ints, first_of_block: Ints) -> tuple[Ints, Ints]:
    """`Solid.blocks` but for its spans, and each block's first cell, cells, corners and geometry size."""
    counts = np.diff(first_of_block)
    corner_counts = (assembly.scene.cells[leaders] >= 0).sum(axis=1)
    geometry_sizes = np.array([BY_CORNERS[count].geometry_size for count in corner_counts])
    slots = _padded(counts)
    blocks = np.zeros((len(counts), s.BLOCK_COLUMNS), np.int64)
    blocks[:, s.SECTION], blocks[:, s.GROUPS] = assembly.cell_section[leaders], slots // WIDTH
    blocks[:, s.SLOT_AT] = offsets(slots)[:-1]
    blocks[:, s.CORNERS_AT] = offsets(slots * corner_counts)[:-1]
    blocks[:, s.GEOMETRY_AT] = offsets(slots * geometry_sizes)[:-1]
    remembered = np.array([sum(map(len, section.channels)) for section in assembly.sections])
    points = np.array([BY_CORNERS[count].points for count in corner_counts])
    blocks[:, s.MEMORY_SIZE] = points * remembered[blocks[:, s.SECTION]]
    blocks[:, s.MEMORY_AT] = offsets(slots * blocks[:, s.MEMORY_SIZE])[:-1]
    blocks[:, s.FIRST_SPRING] = offsets(remembered)[blocks[:, s.SECTION]]
    for section, corners in set(zip(blocks[:, s.SECTION].tolist(), corner_counts.tolist(), strict=True)):
        kernel = force_kernel(BY_CORNERS[corners], assembly.sections[section].law)
        blocks[(blocks[:, s.SECTION] == section) & (corner_counts == corners), s.KERNEL] = address_of(
            kernel, Solid
        )
    return blocks, np.column_stack([first_of_block[:-1], counts, corner_counts, geometry_sizes])


def border_spans(nodes: Ints, piece: Indices, start: int, node_slot: Indices) -> Ints:
    """Give slots from `start` on to border nodes that are sorted by piece."""
    first = _cut_runs(piece[nodes], BORDER_SPAN_NODES)
    slots = start + offsets(_padded(np.diff(first)))
    node_slot[nodes] = _spread_out(first, slots[:-1])
    spans = np.zeros((len(first) - 1, s.SPAN_COLUMNS), np.int64)
    spans[:, s.START], spans[:, s.STOP], spans[:, s.PIECE] = slots[:-1], slots[1:], piece[nodes[first[:-1]]]
    return spans


def _cut_nodes(
    cells: Indices, first_of_patch: Ints, piece: Indices, surface: NDArray[np.bool_]
) -> tuple[Ints, int, Indices, Ints]:
    """The spans, the first of them on the surface, the border nodes' slots, and the surface nodes."""
    patch_count = len(first_of_patch) - 1
    last_patch, visits = np.full(len(piece), -1, np.int32), np.zeros(len(piece), np.int32)
    sizes = np.zeros(patch_count, np.int64)
    visit_patches(cells, first_of_patch, last_patch, visits, sizes)
    own = np.bincount(last_patch[(visits == 1) & ~surface], minlength=patch_count)
    starts = offsets(_padded(own) + _padded(sizes - own))
    patches = np.zeros((patch_count, s.SPAN_COLUMNS), np.int64)
    patches[:, s.START], patches[:, s.STOP] = starts[:-1], starts[:-1] + _padded(own)
    patches[:, s.GHOST_STOP], patches[:, s.FIRST_MASTER] = (
        patches[:, s.STOP] + sizes - own,
        offsets(sizes - own)[:-1],
    )
    patches[:, s.PIECE] = piece[cells[first_of_patch[:-1], 0]]

    node_slot = np.full(len(piece), -1, np.int32)
    seam_nodes, surface_nodes = np.flatnonzero((visits > 1) & ~surface), np.flatnonzero(surface)
    seam_nodes = seam_nodes[np.argsort(last_patch[seam_nodes], kind="stable")]
    surface_nodes = surface_nodes[np.argsort(piece[surface_nodes], kind="stable")]
    seam = border_spans(seam_nodes, piece, starts[-1], node_slot)
    outer = border_spans(surface_nodes, piece, seam[-1, s.STOP] if len(seam) else starts[-1], node_slot)
    return np.concatenate([patches, seam, outer]), patch_count + len(seam), node_slot, surface_nodes


def lay_out(assembly: Assembly, surface: NDArray[np.bool_], copies: int) -> Layout:
    """`surface` marks the nodes that contact, supports or loads may act on."""
    order, first_of_patch, first_of_block = _cut_cells(assembly)
    patch_count = len(first_of_patch) - 1
    cells = assembly.scene.cells.take(order, axis=0)
    blocks, block_cells = _describe_blocks(assembly, order[first_of_block[:-1]], first_of_block)
    spans, first_surface_span, node_slot, surface_nodes = _cut_nodes(
        cells, first_of_patch, assembly.piece, surface
    )
    patches = spans[:patch_count]
    first_block = np.searchsorted(first_of_block, first_of_patch)
    patches[:, s.FIRST_BLOCK], patches[:, s.BLOCK_STOP] = first_block[:-1], first_block[1:]
    blocks[:, s.SPAN] = np.repeat(np.arange(patch_count), np.diff(first_block))

    patch = blocks[:, s.SPAN]
    share = (first_of_block[:-1] - first_of_patch[patch]) / np.diff(first_of_patch)[patch]
    blocks[:, s.NODES_AHEAD] = spans[patch + 1, s.START] + share * (
        spans[patch + 1, s.STOP] - spans[patch + 1, s.START]
    )

    slots = blocks[:, s.GROUPS] * WIDTH
    first_master = offsets(patches[:, s.GHOST_STOP] - patches[:, s.STOP])
    masters, corners = (
        np.zeros(first_master[-1], np.uint32),
        aligned_zeros(int(slots @ block_cells[:, 2]), np.uint16),
    )
    connect(cells, block_cells, blocks, spans, node_slot, np.full_like(node_slot, -1), masters, corners)
    geometry = aligned_zeros(int(slots @ block_cells[:, 3]))
    store_modes(assembly.scene.points, cells, block_cells, blocks, geometry)
    cell_slot = np.empty(len(order), np.int32)
    cell_slot[order] = _spread_out(first_of_block, blocks[:, s.SLOT_AT])
    block_bound = np.maximum.reduceat(assembly.frequency_bound[order], first_of_block[:-1])
    del cells, order

    size, first_border = spans[-1, s.STOP], spans[patch_count, s.START]
    first_surface = spans[first_surface_span, s.START]
    ghosts = _spread_out(first_master, patches[:, s.STOP])[np.argsort(masters, kind="stable")]
    ghost_counts = np.bincount(masters - np.uint32(first_border), minlength=size - first_border)
    mass = to_slots(assembly.mass, node_slot, aligned_zeros(size))
    channels = [channel for section in assembly.sections for channel in section.channels]
    solid = Solid(
        position=to_slots(assembly.scene.points, node_slot, aligned_zeros((size, 2))),
        mass=mass,
        inverse_mass=np.divide(1.0, mass, out=aligned_zeros(size), where=mass > 0),
        displacement=aligned_zeros((copies, size, 2)),
        velocity=aligned_zeros((copies, size, 2)),
        force=aligned_zeros((copies, size, 2)),
        spans=spans,
        patch_count=patch_count,
        first_surface_span=first_surface_span,
        first_border=first_border,
        first_surface=first_surface,
        masters=masters,
        first_ghost=offsets(ghost_counts).astype(np.uint32),
        ghosts=ghosts.astype(np.uint32),
        dead_load=aligned_zeros((size - first_surface, 2)),
        surface_velocity=aligned_zeros((size - first_surface, 2)),
        blocks=blocks,
        corners=corners,
        geometry=geometry,
        sections=np.array([section.constants for section in assembly.sections]),
        block_share=block_bound,
        fields=np.zeros((s.FIELD_ROWS, 0)),
        springs=np.concatenate([np.zeros((0, s.SPRING_COLUMNS)), *channels]),
        first_spring=offsets(np.array([len(channel) for channel in channels], np.int64)).astype(np.uint32),
        memory=aligned_zeros((copies, int(slots @ blocks[:, s.MEMORY_SIZE]))),
        rigid_motion=np.zeros((len(assembly.body_of_piece), s.RIGID_COLUMNS)),
        sums=np.zeros((len(spans), s.SUM_COLUMNS)),
        piece_sums=np.zeros((len(assembly.body_of_piece), s.SUM_COLUMNS)),
        patch_task=address_of(step_patch, Solid),
        border_task=address_of(move_border, Solid),
        assembly_task=address_of(assemble_border, Solid),
    )
    return Layout(solid, node_slot, cell_slot, surface_nodes)


def _as_items(values: NDArray[np.float64]) -> NDArray[np.inexact]:
    """NumPy moves an (x, y) pair several times faster as one complex number than as a row."""
    return values.view(np.complex128)[:, 0] if values.ndim == 2 else values


def to_slots(values: NDArray[np.float64], slot: Indices, into: NDArray[np.float64]) -> NDArray[np.float64]:
    placed = slot >= 0
    if placed.all():
        _as_items(into)[slot] = _as_items(values)
    else:
        _as_items(into)[slot[placed]] = _as_items(values)[placed]
    return into


def from_slots(values: NDArray[np.float64], slot: Indices) -> NDArray[np.float64]:
    taken = values.take(slot, axis=0, mode="wrap")
    taken[slot < 0] = 0.0
    return taken
