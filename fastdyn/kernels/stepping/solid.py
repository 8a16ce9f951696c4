"""The meshes as the time loop sees them. Kernels take the parts that they use."""

from fastdyn.jit.structs import Struct
from fastdyn.jit.threads import Crew
from fastdyn.kernels.elements.blocks import Elements
from fastdyn.kernels.stepping.scaling import Pieces
from fastdyn.kernels.storage.nodes import Nodes, Surface
from fastdyn.kernels.storage.spans import Patches
from fastdyn.kernels.storage.step import Step
from fastdyn.kernels.storage.sums import Sums


class Solid(Struct):
    nodes: Nodes
    surface: Surface
    patches: Patches
    elements: Elements
    pieces: Pieces
    step: Step
    sums: Sums
    crew: Crew

    # Addresses of the tasks in `passes`
    kick_task: int
    patch_task: int
    border_task: int
    assembly_task: int
    scaling_task: int = 0
