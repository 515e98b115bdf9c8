"""Machine code for this process."""

import struct
from collections.abc import Sequence

import llvmlite.binding as llvm

from sask.formula.tree import Node, walk

V = "<8 x double>"


class Library:
    def __init__(self, engine: llvm.ExecutionEngine, count: int) -> None:
        self._engine = engine
        self.addresses = tuple(engine.get_function_address(f"kernel{k}") for k in range(count))


def _constant(value: float) -> str:
    return f"splat (double 0x{struct.pack('>d', value).hex()})"


def _kernel(name: str, outputs: Sequence[tuple[int, Node]]) -> str:
    lines = [
        f"define void @{name}(ptr %rows, ptr %arguments, ptr %out, i64 %count, i64 %stride, i64 %shared) {{",
        "entry: %own = icmp eq i64 %shared, 0",
        "%pitch = select i1 %own, i64 %stride, i64 8",
        "br label %loop",
        "loop: %lane = phi i64 [0, %entry], [%next, %loop]",
        "%first = select i1 %own, i64 %lane, i64 0",
    ]

    def emit(text: str) -> str:
        lines.append(f"%v{len(lines)} = {text}")
        return f"%v{len(lines) - 1}"

    def address(base: str, index: int, pitch: str, first: str) -> str:
        offset = emit(f"add i64 {emit(f'mul i64 {pitch}, {index}')}, {first}")
        return emit(f"getelementptr double, ptr {base}, i64 {offset}")

    def truth(value: str) -> str:
        return emit(f"fcmp une {V} {value}, zeroinitializer")

    values: dict[Node, str] = {}
    for n in walk(tree for _, tree in outputs):
        a = [values[arg] for arg in n.args]
        tests = {"lt": "olt", "le": "ole", "eq": "oeq", "ne": "une"}
        if n.op == "number":
            value = _constant(n.value)
        elif n.op == "row":
            value = emit(f"load {V}, ptr {address('%rows', n.value, '%stride', '%lane')}, align 8")
        elif n.op == "argument":
            value = emit(f"load {V}, ptr {address('%arguments', n.value, '%pitch', '%first')}, align 8")
        elif n.op in ("add", "sub", "mul", "div"):
            value = emit(f"f{n.op} contract {V} {a[0]}, {a[1]}")
        elif n.op == "neg":
            value = emit(f"fneg {V} {a[0]}")
        elif n.op in tests:
            value = emit(f"uitofp <8 x i1> {emit(f'fcmp {tests[n.op]} {V} {a[0]}, {a[1]}')} to {V}")
        elif n.op in ("and", "or"):
            value = emit(f"uitofp <8 x i1> {emit(f'{n.op} <8 x i1> {truth(a[0])}, {truth(a[1])}')} to {V}")
        elif n.op == "not":
            value = emit(f"uitofp <8 x i1> {emit(f'fcmp oeq {V} {a[0]}, zeroinitializer')} to {V}")
        elif n.op == "if":
            value = emit(f"select <8 x i1> {truth(a[0])}, {V} {a[1]}, {V} {a[2]}")
        else:
            intrinsic = {"abs": "fabs", "min": "minimum", "max": "maximum"}.get(n.op, n.op)
            value = emit(f"call {V} @llvm.{intrinsic}.v8f64({', '.join(f'{V} {x}' for x in a)})")
        values[n] = value
    for row, tree in outputs:
        target = address("%out", row, "%stride", "%lane")
        lines.append(f"store {V} {values[tree]}, ptr {target}, align 8")
    lines += ["%next = add i64 %lane, 8", "%more = icmp slt i64 %next, %count"]
    return "\n".join([*lines, "br i1 %more, label %loop, label %done", "done: ret void }"])


def compile_kernels(kernels: Sequence[Sequence[tuple[int, Node]]], cpu: str | None = None) -> Library:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    text = "\n".join(_kernel(f"kernel{k}", outputs) for k, outputs in enumerate(kernels))
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
        cpu=cpu or llvm.get_host_cpu_name(), features="" if cpu else llvm.get_host_cpu_features().flatten(), jit=True
    )
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(text), machine)
    engine.finalize_object()
    return Library(engine, len(kernels))
