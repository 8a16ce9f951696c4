"""Descriptions that compiled code knows while it is compiled.

A function that takes a `Static` is compiled once for each value. Its numbers are constants there, and its functions
can be inlined. So one plain function serves every element and every material, at no cost.
"""

import hashlib
from typing import Any

from numba import types
from numba.core.imputils import lower_constant
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model, typeof_impl


class Static:
    """Subclass as a frozen dataclass of numbers, tuples, classes, statics and functions that compiled code can call."""

    @property
    def label(self) -> str:
        """Tells the values apart in the names of symbols and cache files, and is the same in each process."""
        fields = [
            f"{value.__module__}.{value.__qualname__}" if callable(value) else getattr(value, "label", value)
            for value in vars(self).values()
        ]
        return f"{type(self).__name__}_{hashlib.sha256(repr(fields).encode()).hexdigest()[:8]}"


class _StaticType(types.Dummy):
    def __init__(self, value: Any) -> None:
        self.value = value
        super().__init__(value.label if isinstance(value, Static) else value.__qualname__)

    @property
    def key(self) -> Any:
        return self.value


register_model(_StaticType)(models.OpaqueModel)
lower_constant(_StaticType)(lambda context, _builder, _type, _value: context.get_dummy_value())


@typeof_impl.register(Static)
def _typeof(value: Static, _: Any) -> _StaticType:
    return _StaticType(value)


def _type_of_field(typing_context: Any, value: Any) -> Any:
    return _StaticType(value) if isinstance(value, type) else typing_context.resolve_value_type(value)


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = _StaticType

    def generic_resolve(self, owner: _StaticType, name: str) -> Any:
        return (
            _type_of_field(self.context, getattr(owner.value, name)) if hasattr(owner.value, name) else None
        )


@lower_getattr_generic(_StaticType)
def _read(context: Any, builder: Any, owner: _StaticType, _pointer: Any, name: str) -> Any:
    value = getattr(owner.value, name)
    if callable(value):
        return context.get_dummy_value()
    return context.get_constant_generic(builder, _type_of_field(context.typing_context, value), value)
