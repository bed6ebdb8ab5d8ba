"""Trilinear interpolation of eight fields at once, in one vector register."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from charlib.engines.fast.grid import FIELDS

_VECTOR = ir.VectorType(ir.FloatType(), FIELDS)
_LANES = ir.VectorType(ir.IntType(32), FIELDS)
_FAST = ("contract",)


def _generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    address, corner, second_stride, third_stride, s, t, u, out, row = arguments
    table = builder.inttoptr(address, _VECTOR.as_pointer())

    def spread(scalar: Any) -> Any:
        one = builder.insert_element(_VECTOR(None), builder.fptrunc(scalar, ir.FloatType()), ir.IntType(32)(0))
        return builder.shuffle_vector(one, one, _LANES(None))

    def load(*offsets: Any) -> Any:
        index = corner
        for offset in offsets:
            index = builder.add(index, offset)
        return builder.load(builder.gep(table, [index]), align=4)

    def between(low: Any, high: Any, share: Any) -> tuple[Any, Any]:
        rise = builder.fsub(high, low, flags=_FAST)
        return builder.fadd(low, builder.fmul(rise, share, flags=_FAST), flags=_FAST), rise

    s, t, u = spread(s), spread(t), spread(u)
    planes = []
    for plane in ((), (third_stride,)):
        (v0, a0), (v1, a1) = (
            between(load(*at), load(*at, corner.type(1)), s) for at in (plane, (*plane, second_stride))
        )
        value, along_second = between(v0, v1, t)
        planes.append((value, between(a0, a1, t)[0], along_second))
    (value, along_third), (along_first, _), (along_second, _) = (
        between(low, high, u) for low, high in zip(*planes, strict=True)
    )
    data = context.make_array(signature.args[7])(context, builder, out).data
    results = builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [builder.mul(row, row.type(4))])
    for place, vector in enumerate((value, along_first, along_second, along_third)):
        builder.store(vector, builder.gep(results, [row.type(place)]), align=4)


def _typed(
    _: Any, address: Any, corner: Any, second: Any, third: Any, s: Any, t: Any, u: Any, out: Any, row: Any
) -> Any:
    return types.void(*[types.int64] * 4, *[types.float64] * 3, out, types.int64), _generate


trilinear = intrinsic(_typed)
"""`trilinear(address, corner, second_stride, third_stride, s, t, u, out, row)` fills `out[row]`, of shape (4, FIELDS),
with the value in the table's cell at `corner`, and its rise across that cell along each axis."""
