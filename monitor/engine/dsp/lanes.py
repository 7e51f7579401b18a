"""Rows of 32 numbers that compiled code keeps in vector registers.

Left to itself the compiler keeps a matrix product's sums in memory, which is several times slower.
These operations become whatever vector instructions the processor has. They check no bounds.
"""

from typing import Any

from llvmlite import ir
from numba import extending, types

LANES = 32

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_ZEROS = ir.Constant(_VECTOR, None)
_FUSED = ("contract",)


class _Lanes(types.Type):  # type: ignore[misc]
    pass


_LANES = _Lanes("lanes")


class _Model(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


extending.register_model(_Lanes)(_Model)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    rows = context.make_array(signature.args[0])(context, builder, arguments[0])
    offset = builder.mul(arguments[1], arguments[1].type(LANES))
    return builder.bitcast(builder.gep(rows.data, [offset]), _VECTOR.as_pointer())


def _load(_: Any, rows: Any, row: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return _LANES(rows, types.intp), build


def _store(_: Any, rows: Any, row: Any, values: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return types.none(rows, types.intp, _LANES), build


def _spread(builder: Any, number: Any) -> Any:
    index = ir.IntType(32)
    first = builder.insert_element(_ZEROS, number, index(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(index, LANES), None))


def _filled(_: Any, number: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _spread(builder, arguments[0])

    return _LANES(types.float32), build


def _add_scaled(_: Any, total: Any, values: Any, factor: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        product = builder.fmul(arguments[1], _spread(builder, arguments[2]), flags=_FUSED)
        return builder.fadd(arguments[0], product, flags=_FUSED)

    return _LANES(_LANES, _LANES, types.float32), build


def _rectified(_: Any, values: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", arguments[0], _ZEROS), arguments[0], _ZEROS)

    return _LANES(_LANES), build


def _elementwise(instruction: str) -> Any:
    def operation(_: Any, left: Any, right: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments)

        return _LANES(_LANES, _LANES), build

    return extending.intrinsic(operation)


load = extending.intrinsic(_load)
"""`load(rows, row)` reads a row of a contiguous float32 array that has LANES columns."""
store = extending.intrinsic(_store)
"""`store(rows, row, values)` writes one."""
filled = extending.intrinsic(_filled)
"""`filled(number)` has that number in every lane."""
add_scaled = extending.intrinsic(_add_scaled)
"""`add_scaled(total, values, factor)` is `total + values * factor`, for one number `factor`."""
rectified = extending.intrinsic(_rectified)
"""`rectified(values)` has zeros in place of negative values."""
add, multiply, divide = map(_elementwise, ("fadd", "fmul", "fdiv"))
