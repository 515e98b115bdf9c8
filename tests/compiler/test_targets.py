"""Code for processors that may not be here to run it."""

import re
import subprocess
import sys
from pathlib import Path

import llvmlite.binding as llvm
import pytest

from sask.compiler import maths
from sask.compiler.kernel import module_text
from sask.compiler.routines import routine_text
from sask.compiler.target import Target
from sask.formula.tree import BINARY, UNARY, node
from support.kernels import X, Y

BASELINE = Target("x86_64-unknown-linux-gnu")
AVX512 = Target("x86_64-unknown-linux-gnu", "skylake-avx512", "+sse4.1,+avx,+avx2,+fma,+avx512f")
ARM = [Target("aarch64-unknown-linux-gnu"), Target("arm64-apple-darwin23.0.0", "apple-m1")]
EVERY_OPERATION = [*(node(op, X) for op in sorted(UNARY)), *(node(op, X, Y) for op in sorted(BINARY))]


def assembly(text, target):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    module = llvm.parse_assembly(text, llvm.create_context())
    module.verify()
    return target.machine().emit_assembly(module)


def called_by_name(listing):
    direct = re.findall(r"^\s+(?:bl|callq?)\s+\*?_?([a-z_]\w*)", listing, re.MULTILINE)
    return {*direct, *re.findall(r"\s_(\w+)@GOTPAGE\b", listing)}


def everything(target):
    used = set()
    yield module_text([list(enumerate(EVERY_OPERATION))], target, lambda function: used.add(function) or 1 << 40)
    yield from (routine_text(maths.FUNCTIONS[name], target) for name in sorted({*used, "pow_by_parameter", "pow-5"}))


@pytest.mark.parametrize("target", [BASELINE, *ARM], ids=lambda target: target.triple)
def test_no_library_is_needed(target):
    for text in everything(target):
        assert not called_by_name(assembly(text, target))


@pytest.mark.parametrize("target", [BASELINE, *ARM], ids=lambda target: target.triple)
def test_a_call_to_a_library_would_be_seen(target):
    text = "define double @f(double %x) { %y = frem double %x, 3.0 \n %z = fadd double %y, %x \n ret double %z }"
    assert called_by_name(assembly(text, target)) == {"fmod"}


def test_512_bit_registers_are_used_where_they_exist():
    kernel = module_text([[(0, X * Y)]], AVX512, lambda _: 0)
    for text in (kernel, *(routine_text(maths.FUNCTIONS[name], AVX512) for name in ("sin", "pow"))):
        listing = assembly(text, AVX512)
        assert re.search(r"vmulpd.*%zmm", listing)
        assert not re.search(r"vmulpd.*%ymm", listing)


def test_the_constants_are_what_their_tool_derives():
    tool = Path(__file__).parents[2] / "tools" / "fit_constants.py"
    derived = subprocess.run([sys.executable, tool], capture_output=True, check=True).stdout
    assert derived.decode() == Path(maths.constants.__file__).read_text("utf-8")
