"""From formula trees to native vector code, through LLVM."""

from sask.compiler.ir import LANES
from sask.compiler.jit import Library, compile_kernels

__all__ = ["LANES", "Library", "compile_kernels"]
