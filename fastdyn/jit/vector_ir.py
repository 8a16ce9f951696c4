"""The type of lanes, and the pieces of LLVM code from which their operations are built."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

from fastdyn.jit.compiling import touching
from fastdyn.jit.processor import WIDTH

DOUBLE, INDEX, WORD = ir.DoubleType(), ir.IntType(32), ir.IntType(64)
VECTOR, PAIR = ir.VectorType(DOUBLE, WIDTH), ir.VectorType(DOUBLE, 2)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


LANES = _LanesType()
TWO_LANES = types.UniTuple(LANES, 2)


@register_model(_LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, VECTOR)


def shuffle(builder: Any, first: Any, second: Any, picks: Any) -> Any:
    picks = list(picks)
    return builder.shuffle_vector(first, second, ir.VectorType(INDEX, len(picks))(picks))


def llvm_function(builder: Any, name: str) -> Any:
    kind = ir.FunctionType(VECTOR, [VECTOR])
    return cgutils.get_or_insert_function(builder.module, kind, f"{name}.v{WIDTH}f64")


def in_all(builder: Any, truths: Any) -> Any:
    return builder.icmp_unsigned("==", builder.bitcast(truths, ir.IntType(WIDTH)), ir.IntType(WIDTH)(-1))


def entry(context: Any, builder: Any, kind: Any, array: Any, index: Any, content: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), content.as_pointer())


def store_at(builder: Any, value: Any, place: Any) -> None:
    touching("lanes", builder.store(value, place, align=8))


def weave(context: Any, builder: Any, one: Any, other: Any) -> Any:
    picks = [[lane - lane % 2 + axis + WIDTH * (lane % 2) for lane in range(WIDTH)] for axis in (0, 1)]
    return context.make_tuple(builder, TWO_LANES, [shuffle(builder, one, other, each) for each in picks])
