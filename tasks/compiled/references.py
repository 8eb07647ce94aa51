"""Lets compiled code hand a named tuple of arrays on as one pointer.

Numba would copy all the arrays' descriptors at each call, and count the references to each. That takes most of the
time of a small routine, and most of the time to compile it. Through a reference an array can only be indexed by
whole numbers from 0, and measured with `len`.
"""

import operator
from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_builtin, lower_getattr_generic, models, register_model, type_callable

Arrays = TypeVar("Arrays", bound=tuple[Any, ...])


def by_reference(arrays: Arrays) -> Arrays:
    """The reference lasts as long as the kernel that makes it."""
    return arrays


class _Reference(types.Type):
    def __init__(self, arrays: Any) -> None:
        self.arrays = arrays
        super().__init__(f"reference({arrays})")

    @property
    def key(self) -> Any:
        return self.arrays

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return self.arrays.instance_class.__name__, ()

    def view(self, name: str) -> "_View":
        array = self.arrays[self.arrays.fields.index(name)]
        assert array.layout == "C"
        return _View(array.dtype)


class _View(types.Type):
    """An array of one or two dimensions, as its address and the `length` of the last."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"view({dtype})")

    @property
    def key(self) -> Any:
        return self.dtype


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.arrays).get_value_type().as_pointer())


@register_model(_View)
class _ViewModel(models.StructModel):
    def __init__(self, manager: Any, kind: _View) -> None:
        super().__init__(manager, kind, [("data", types.CPointer(kind.dtype)), ("length", types.intp)])


@type_callable(by_reference)
def _type_referring(_context: Any) -> Any:
    return lambda arrays: _Reference(arrays)


@lower_builtin(by_reference, types.BaseNamedTuple)
def _refer(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
    return cgutils.alloca_once_value(builder, values[0])


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> _View:
        return reference.view(name)


@lower_getattr_generic(_Reference)
def _field(context: Any, builder: Any, reference: _Reference, address: Any, name: str) -> Any:
    place = reference.arrays.fields.index(name)
    kind = reference.arrays[place]
    model = context.data_model_manager[kind]
    data = cgutils.gep_inbounds(builder, address, 0, place, model.get_field_position("data"))
    length = cgutils.gep_inbounds(builder, address, 0, place, model.get_field_position("shape"), kind.ndim - 1)
    parts = [builder.load(data), builder.load(length)]
    for part in parts:
        part.set_metadata("invariant.load", builder.module.add_metadata([]))
    return cgutils.make_anonymous_struct(builder, parts)


def _element(context: Any, builder: Any, call: Any, values: Any) -> Any:
    """The address of `view[index]`."""
    kind = call.args[1]
    if isinstance(kind, types.Integer):
        offset = context.cast(builder, values[1], kind, types.intp)
    else:
        parts = zip(cgutils.unpack_tuple(builder, values[1]), kind, strict=True)
        row, column = (context.cast(builder, part, own, types.intp) for part, own in parts)
        offset = builder.add(builder.mul(row, builder.extract_value(values[0], 1)), column)
    return builder.gep(builder.extract_value(values[0], 0), [offset], inbounds=True)


@type_callable(operator.getitem)
def _type_reading(_context: Any) -> Any:
    return lambda view, _index: view.dtype if isinstance(view, _View) else None


@lower_builtin(operator.getitem, _View, types.Any)
def _read(context: Any, builder: Any, call: Any, values: Any) -> Any:
    model = context.data_model_manager[call.return_type]
    return model.load_from_data_pointer(builder, _element(context, builder, call, values))


@type_callable(operator.setitem)
def _type_writing(_context: Any) -> Any:
    return lambda view, _index, _value: types.none if isinstance(view, _View) else None


@lower_builtin(operator.setitem, _View, types.Any, types.Any)
def _write(context: Any, builder: Any, call: Any, values: Any) -> Any:
    kind = call.args[0].dtype
    value = context.cast(builder, values[2], call.args[2], kind)
    builder.store(context.get_value_as_data(builder, kind, value), _element(context, builder, call, values))
    return context.get_dummy_value()


@type_callable(len)
def _type_length(_context: Any) -> Any:
    return lambda view: types.intp if isinstance(view, _View) else None


@lower_builtin(len, _View)
def _length(_context: Any, builder: Any, _call: Any, values: Any) -> Any:
    return builder.extract_value(values[0], 1)
