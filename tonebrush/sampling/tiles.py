"""The one vector routine under the compiled sampler: a few rows times a [depth, 32] tile.

It is written as LLVM code so that the sums stay in registers; LLVM lowers the 32-wide vectors to
whatever the CPU has. Each sum is taken in the same order however many rows share the tile, so a
row's result does not depend on the others.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

TILE = 32


def _product(rows: int) -> Any:
    def typer(_: Any, out: Any, out_at: Any, x: Any, x_at: Any, tile: Any, tile_at: Any, depth: Any) -> Any:
        """out[r, :32] = x[r, :depth] @ tile[:depth], from flat offsets into C arrays. The tile is int8 or float32."""

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            def start_and_stride(index: int) -> tuple[Any, Any]:
                array = context.make_array(signature.args[index])(context, builder, arguments[index])
                return builder.gep(array.data, [arguments[index + 1]]), cgutils.unpack_tuple(builder, array.shape)[-1]

            (outs, out_stride), (xs, x_stride), (weights, _) = (start_and_stride(index) for index in (0, 2, 4))
            floats = ir.VectorType(ir.FloatType(), TILE)
            stored = ir.VectorType(context.get_data_type(tile.dtype), TILE)
            fused = cgutils.get_or_insert_function(
                builder.module, ir.FunctionType(floats, [floats] * 3), f"llvm.fmuladd.v{TILE}f32"
            )
            number, lane = x_stride.type, ir.IntType(32)
            sums = [cgutils.alloca_once_value(builder, floats(None)) for _ in range(rows)]
            with cgutils.for_range(builder, arguments[6]) as loop:
                address = builder.gep(weights, [builder.mul(loop.index, number(TILE))])
                weight = builder.load(builder.bitcast(address, stored.as_pointer()), align=1)
                if tile.dtype == types.int8:
                    weight = builder.sitofp(weight, floats)
                for row, total in enumerate(sums):
                    value = builder.load(builder.gep(xs, [builder.add(loop.index, builder.mul(x_stride, number(row)))]))
                    first = builder.insert_element(floats(None), value, lane(0))
                    image = builder.shuffle_vector(first, first, ir.VectorType(lane, TILE)(None))
                    builder.store(builder.call(fused, [image, weight, builder.load(total)]), total)
            for row, total in enumerate(sums):
                address = builder.gep(outs, [builder.mul(out_stride, number(row))])
                builder.store(builder.load(total), builder.bitcast(address, floats.as_pointer()), align=4)

        return types.void(out, types.intp, x, types.intp, tile, types.intp, types.intp), generate

    return intrinsic(typer)


one_row, two_rows, three_rows = _product(1), _product(2), _product(3)
