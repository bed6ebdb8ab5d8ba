"""Trilinear interpolation of eight fields at once, in one vector register. It is written in LLVM's instructions."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from charlib.engines.fast.grid import FIELDS

# What `trilinear` gives for each field: its value, and its rise across the table's cell along each axis.
VALUE, RISE_VGS, RISE_VDS, RISE_VSB = range(4)
RESULTS = 4

_VECTOR = ir.VectorType(ir.FloatType(), FIELDS)
_LANES = ir.VectorType(ir.IntType(32), FIELDS)
_MAY_FUSE = ("contract",)  # a multiplication with an addition
_FLOAT_BYTES = 4  # numpy promises no wider alignment


def _generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    """Emit the instructions of one call of `trilinear`."""
    address, corner, vds_stride, vsb_stride, vgs_share, vds_share, vsb_share, out, row = arguments
    *_, out_type, _ = signature.args
    table = builder.inttoptr(address, _VECTOR.as_pointer())
    vgs_stride = corner.type(1)

    def in_every_lane(scalar: Any) -> Any:
        single = builder.fptrunc(scalar, ir.FloatType())
        first_lane = builder.insert_element(_VECTOR(None), single, ir.IntType(32)(0))
        return builder.shuffle_vector(first_lane, first_lane, _LANES(None))

    def load(*offsets: Any) -> Any:
        index = corner
        for offset in offsets:
            index = builder.add(index, offset)
        return builder.load(builder.gep(table, [index]), align=_FLOAT_BYTES)

    def between(low: Any, high: Any, share: Any) -> tuple[Any, Any]:
        """Return the value at `share` of the way from `low` to `high`, and the rise over the whole way."""
        rise = builder.fsub(high, low, flags=_MAY_FUSE)
        value = builder.fadd(low, builder.fmul(rise, share, flags=_MAY_FUSE), flags=_MAY_FUSE)
        return value, rise

    vgs_share = in_every_lane(vgs_share)
    vds_share = in_every_lane(vds_share)
    vsb_share = in_every_lane(vsb_share)

    def bilinear(*plane: Any) -> tuple[Any, Any, Any]:
        """Return the value at one Vsb of the grid, and its rises along Vgs and Vds."""
        low, low_rise = between(load(*plane), load(*plane, vgs_stride), vgs_share)
        high, high_rise = between(load(*plane, vds_stride), load(*plane, vds_stride, vgs_stride), vgs_share)
        value, rise_vds = between(low, high, vds_share)
        rise_vgs, _ = between(low_rise, high_rise, vds_share)
        return value, rise_vgs, rise_vds

    low, low_rise_vgs, low_rise_vds = bilinear()
    high, high_rise_vgs, high_rise_vds = bilinear(vsb_stride)
    value, rise_vsb = between(low, high, vsb_share)
    rise_vgs, _ = between(low_rise_vgs, high_rise_vgs, vsb_share)
    rise_vds, _ = between(low_rise_vds, high_rise_vds, vsb_share)

    data = context.make_array(out_type)(context, builder, out).data
    results = builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [builder.mul(row, row.type(RESULTS))])
    for place, vector in {VALUE: value, RISE_VGS: rise_vgs, RISE_VDS: rise_vds, RISE_VSB: rise_vsb}.items():
        builder.store(vector, builder.gep(results, [row.type(place)]), align=_FLOAT_BYTES)


def _typed(
    _: Any,
    address: Any,
    corner: Any,
    vds_stride: Any,
    vsb_stride: Any,
    vgs_share: Any,
    vds_share: Any,
    vsb_share: Any,
    out: Any,
    row: Any,
) -> Any:
    """Give numba the signature of `trilinear`, and the function that emits it."""
    index = types.int64
    share = types.float64
    return types.void(index, index, index, index, share, share, share, out, index), _generate


trilinear = intrinsic(_typed)
"""Fills `out[row]`, of shape (RESULTS, FIELDS), from the table at `address`. Its arguments are those of `_typed`.

`corner` is the lowest point of the table's cell, and it and the strides count points. The shares say how far into the
cell the voltages lie.
"""
