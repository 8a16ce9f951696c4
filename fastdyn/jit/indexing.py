"""In the time loop's kernels, no variable index counts from the end of an array.

Numba tests every signed index for that, which in scalar code is a third of the instructions.
"""

from typing import Any

from numba import types
from numba.core import ir
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.typed_passes import NopythonTypeInference

_KERNELS = "fastdyn.kernels."


def _unsigned(index: Any) -> Any:
    if isinstance(index, types.BaseTuple):
        return types.BaseTuple.from_types([_unsigned(each) for each in index])
    is_constant = isinstance(index, types.Literal)
    return types.uintp if isinstance(index, types.Integer) and not is_constant else index


@register_pass(mutates_CFG=False, analysis_only=False)
class _UnsignedIndices(FunctionPass):
    _name = "fastdyn_unsigned_indices"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for use, signature in list(state.calltypes.items()):
            is_access = isinstance(use, ir.SetItem) or (isinstance(use, ir.Expr) and use.op == "getitem")
            if is_access and isinstance(signature.args[0], types.Array):
                array, index, *value = signature.args
                del state.calltypes[use]
                state.calltypes[use] = signature.replace(args=(array, _unsigned(index), *value))
        return True


class KernelCompiler(Compiler):
    """Other functions, such as a user's, compile as Numba has them."""

    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        if self.state.func_id.func.__module__.startswith(_KERNELS):
            for pipeline in pipelines:
                pipeline.add_pass_after(_UnsignedIndices, NopythonTypeInference)
                pipeline.finalize()
        return pipelines
