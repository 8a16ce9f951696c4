"""The meshes as the kernels see them.

Elements are cut into *patches* that fit in cache. A node inside one patch is stored with it. Any other is a
*border* node: it is stored once, after all patches, and each patch that uses it has a *ghost* copy, which
receives its displacement and collects a share of its force. So no two threads write one address, and every
sum has a fixed order. Border nodes are *seam* nodes, or *surface* nodes, on which contact, supports and
loads act.

A *span* is a run of nodes of one connected piece, padded to whole vectors with massless nodes. The patches'
spans come first, then the seam's, then the surface's. A *block* is a run of one patch's elements with one
shape and material.
"""

from fastdyn.jit.structs import Floats1, Floats2, Floats3, Indices1, Ints2, Shorts1, Struct

# Columns of `spans`. A patch's ghosts follow its own nodes, from STOP to GHOST_STOP.
START, STOP, PIECE, GHOST_STOP, FIRST_MASTER, FIRST_BLOCK, BLOCK_STOP, SPAN_COLUMNS = range(8)

# Columns of `blocks`. A group is eight elements; the "_AT" columns are offsets into flat arrays.
KERNEL, SECTION, SPAN, GROUPS, SLOT_AT, CORNERS_AT, GEOMETRY_AT = range(7)
MEMORY_AT, MEMORY_SIZE, FIRST_SPRING = range(7, 10)  # the size is for one element
NODES_AHEAD, BLOCK_COLUMNS = range(10, 12)  # the first of the next patch's nodes that this block fetches

# Columns of `springs`, which describes viscoelastic materials. GAIN and LOSS depend on the step.
COMPLIANCE, STORAGE, LATERAL, TIME, GAIN, LOSS, SPRING_COLUMNS = range(7)

# Columns of `sums`, one row a span. Elements fill the first five, and nodes the others.
(
    SMALLEST_VOLUME_RATIO,
    STIFFENING,
    LINEAR_GRADIENT,
    DISSIPATION,
    STRAIN_ENERGY,
    HALF_STEP_KINETIC,
    GRAVITY_WORK,
    POWER_BEFORE,
    POWER_AFTER,
    FORCE_ON_KICK,
    KINETIC,
    MOMENTUM_X,
    MOMENTUM_Y,
    ANGULAR_MOMENTUM,
    FREE_KINETIC,
    FREE_MOMENTUM_X,
    FREE_MOMENTUM_Y,
    FREE_ANGULAR_MOMENTUM,
    MASS,
    MOMENT_X,
    MOMENT_Y,
    POLAR_MOMENT,
    SUM_COLUMNS,
) = range(23)

# Columns of `rigid_motion`, one row a piece: the velocity field is (DRIFT_X - SPIN y, DRIFT_Y + SPIN x).
DRIFT_X, DRIFT_Y, SPIN, RIGID_COLUMNS = range(4)

# Rows of `fields`, one column an element slot.
STRESS_XX, STRESS_YY, STRESS_ZZ, STRESS_XY, VOLUME_RATIO, FIELD_ROWS = range(6)

# With AT_POINTS, `fields` instead has these rows for each Gauss point: the first Piola-Kirchhoff stress
# (xx, xy, yx, yy) and the energy density.
POINT_ENERGY, POINT_ROWS = 4, 5

# Bits of `wanted`: what a pass computes beside the motion. The last two leave the state alone.
ENERGY, WHOLE_STEP, RIGID_MOTION, FIELDS, AT_POINTS = 1, 2, 4, 8, 16


class Solid(Struct):
    # Nodes. The state has one copy, or two when a step may be rejected.
    position: Floats2
    mass: Floats1
    inverse_mass: Floats1
    displacement: Floats3  # at the whole step
    velocity: Floats3  # at the half step before it
    force: Floats3  # internal forces and constant tractions
    gravity_x: float = 0.0
    gravity_y: float = 0.0

    spans: Ints2
    patch_count: int
    first_surface_span: int
    first_border: int
    first_surface: int
    masters: Indices1  # the border node of each ghost
    first_ghost: Indices1  # border node b has ghosts[first_ghost[b]:first_ghost[b + 1]]
    ghosts: Indices1
    dead_load: Floats2  # on each surface node
    dead_load_share: float = 1.0  # of several ranks, one applies it
    surface_velocity: Floats2  # at the coming half step

    # Elements
    blocks: Ints2
    corners: Shorts1  # counted from the patch's first node, and doubled
    geometry: Floats1
    sections: Floats2  # the constants of each material, times the body's thickness
    block_share: Floats1  # the most that a block can contribute to the highest frequency squared
    fields: Floats2
    springs: Floats2
    first_spring: Indices1  # of each channel
    memory: Floats2  # the internal variables, with as many copies as the state

    # The pass under way
    source: int = 0
    target: int = 0
    step_before: float = 0.0
    step: float = 0.0
    scaling: float = 0.0
    scales_after_contact: int = 0
    wanted: int = 0
    rigid_motion: Floats2
    sums: Floats2
    piece_sums: Floats2

    # Addresses of tasks; `exchange_task` is 0 for one rank, and `in_threads` for one thread
    patch_task: int = 0
    border_task: int = 0
    assembly_task: int = 0
    exchange_task: int = 0
    in_threads: int = 0
    shared_task: int = 0
    shared_from: int = 0
