"""A vector from scattered elements. Built in registers, it does not wait for scalar stores to reach the cache."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from wpq_bitstream.grids import address
from wpq_bitstream.vectors import VectorType


@intrinsic(prefer_literal=True)
def gather(_: Any, view: Any, offsets: Any, lanes: Any) -> Any:
    """view[offsets[lane]] in each of a constant number of lanes. Both are grids."""
    kind = VectorType(view.dtype, lanes.literal_value)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, row = ir.Constant(context.get_value_type(kind), None), cgutils.intp_t(0)
        for lane in map(cgutils.intp_t, range(kind.lanes)):
            offset = builder.load(address(context, builder, offsets, values[1], row, lane))
            column = context.cast(builder, offset, offsets.dtype, types.intp)
            element = builder.load(address(context, builder, view, values[0], row, column))
            vector = builder.insert_element(vector, element, lane)
        return vector

    return kind(view, offsets, lanes), emit
