"""The processor that code is compiled for."""

import os

import llvmlite.binding
import numba
from numba.core.codegen import get_host_cpu_features

NAME: str = numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name()
FEATURES: str = get_host_cpu_features() if numba.config.CPU_FEATURES is None else numba.config.CPU_FEATURES

# Lanes wider than a register take several, and the element loop then spills them. The variable is for tests.
WIDTH = {"4": 4, "8": 8}.get(os.environ.get("FASTDYN_LANES", ""), 8 if "+avx512f" in FEATURES else 4)
