"""Machine code in this process. llvmlite holds one lock round every call into LLVM, ours and Numba's alike."""

from collections.abc import Sequence
from functools import cache, partial

import llvmlite.binding as llvm

from sask.compiler.kernel import kernel_name, module_text
from sask.compiler.lowering import lower
from sask.compiler.maths import FUNCTIONS
from sask.compiler.routines import ROUTINE, routine_text
from sask.compiler.schedule import Assignments
from sask.compiler.target import Target, find_target
from sask.formula.tree import Node, walk

_shared_machine = cache(Target.machine)


def object_code(text: str, target: Target) -> bytes:
    # A context of its own takes the module's types and constants with it. The global one would keep them for ever.
    with llvm.create_context() as context, llvm.parse_assembly(text, context) as module:
        machine = _shared_machine(target)
        module.triple, module.data_layout = target.triple, str(machine.target_data)
        return machine.emit_object(module)


class Library:
    """Compiled functions. Their `addresses` are good for as long as this object lives."""

    def __init__(self, text: str, names: Sequence[str], target: Target) -> None:
        code = llvm.ObjectFileRef.from_data(object_code(text, target))
        # llvmlite's memory manager keeps code and constants together, within reach of short addresses.
        placeholder = llvm.parse_assembly("")
        engine = llvm.create_mcjit_compiler(placeholder, target.machine(), use_lmm=True)
        engine.remove_module(placeholder)  # an engine cannot start without one, and would spend time compiling it
        engine.add_object_file(code)
        engine.finalize_object()
        self._engine = engine
        self.addresses: tuple[int, ...] = tuple(map(engine.get_function_address, names))


_routines: dict[tuple[Target, str], Library] = {}


def _routine_address(target: Target, function: str) -> int:
    """Routines are compiled when first needed, and kept. Where threads race to do so, all use the winner's."""
    key = target, function
    if key not in _routines:
        _routines.setdefault(key, Library(routine_text(FUNCTIONS[function], target), [ROUTINE], target))
    return _routines[key].addresses[0]


def compile_kernels(kernels: Sequence[Assignments], cpu: str | None = None, hot: bool = False) -> Library:
    """One address for each kernel. `cpu` is "host", the default, or "generic".

    A `hot` kernel takes longer to compile and runs faster. It needs a multiple of 2 LANES columns, none shared.
    """
    target = find_target(cpu)
    text = module_text(kernels, target, partial(_routine_address, target), hot)
    return Library(text, [kernel_name(index) for index in range(len(kernels))], target)


def calls_routines(trees: Sequence[Node]) -> bool:
    """Whether a kernel of these trees must leave its registers to call an elementary function."""
    return any(each.op in FUNCTIONS for each in walk(lower(trees)))


def warm_up() -> None:
    """Compile the commonest routines now, so that the first equation to use one does not wait for it."""
    for function in ("sin", "cos", "exp", "log", "pow", "pow_by_parameter", "tanh"):
        _routine_address(find_target(), function)
