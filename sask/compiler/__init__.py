"""From formula trees to native vector code, through LLVM.

A kernel is a list of (output row, tree), with `row`, `argument` and `number` leaves. Compiled, it is

    void kernel(double *rows, double *arguments, double *out, int64 count, int64 stride, int64 shared)

and evaluates `count` columns, a multiple of LANES. Row i of each matrix starts at i * stride, except that where
`shared` is nonzero, `arguments` is LANES wide and serves every pack of columns. `out` may be `rows`, if the kernel
reads no row that it writes.

A column's values depend on that column alone, bit for bit. Arithmetic rounds as NumPy's does: it is never reordered
or fused, since a fused x*x - y*y is not zero where x = y. The other functions are in `maths`, good to a few ulp.
"""

from sask.compiler.jit import Library, compile_kernels, warm_up
from sask.compiler.target import LANES

__all__ = ["LANES", "Library", "compile_kernels", "warm_up"]
