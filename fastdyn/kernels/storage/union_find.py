"""Connected groups, as a forest in which each node knows its parent."""

import numpy as np
from numpy.typing import NDArray

from fastdyn.jit.compiling import inlined


@inlined
def root_of(parent: NDArray[np.integer], node: int) -> int:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node
