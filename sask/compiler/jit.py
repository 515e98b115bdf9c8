"""Machine code in this process. llvmlite is imported only to compile, and holds one lock round every call into LLVM."""

from collections.abc import Sequence
from functools import cache, partial

from sask.compiler.clock import compiling
from sask.compiler.kernel import kernel_name, module_text
from sask.compiler.maths import FUNCTIONS
from sask.compiler.routines import ROUTINE, routine_text
from sask.compiler.schedule import Assignments
from sask.compiler.target import Target, find_target

_LONG_TEXT = 300_000  # characters
_shared_machine = cache(Target.machine)


def object_code(text: str, target: Target, has_variables: bool = False, optimises: bool = True) -> bytes:
    import llvmlite.binding as llvm

    # A context of its own takes the module's types and constants with it. The global one would keep them for ever.
    with llvm.create_context() as context, llvm.parse_assembly(text, context) as module:
        machine = _shared_machine(target, optimises)
        module.triple, module.data_layout = target.triple, str(machine.target_data)
        if has_variables:
            passes = llvm.create_new_module_pass_manager()
            passes.add_simplify_cfg_pass()
            passes.add_global_dead_code_eliminate_pass()
            passes.add_sroa_pass()
            passes.add_dead_code_elimination_pass()
            passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
        return machine.emit_object(module)


class Library:
    """Compiled functions. Their `addresses` are good for as long as this object lives."""

    def __init__(self, code: str | bytes, names: Sequence[str], target: Target) -> None:
        """`code` is LLVM's text, or what `object_code` made of it."""
        import llvmlite.binding as llvm

        file = llvm.ObjectFileRef.from_data(object_code(code, target) if isinstance(code, str) else code)
        # llvmlite's memory manager keeps code and constants together, within reach of short addresses.
        placeholder = llvm.parse_assembly("")
        engine = llvm.create_mcjit_compiler(placeholder, target.machine(), use_lmm=True)
        engine.remove_module(placeholder)  # an engine cannot start without one, and would spend time compiling it
        engine.add_object_file(file)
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


def compile_kernels(
    kernels: Sequence[Assignments], cpu: str | None = None, columns: int = 0, is_minor: bool = False
) -> Library:
    """One address for each kernel. `cpu` is "host", the default, or "generic".

    With `columns`, a kernel takes that for its count and stride, shares no arguments, and runs faster.
    One that `is_minor` runs so seldom that, if it is long, the time to compile it counts for more than its speed.
    """
    with compiling():
        target = find_target(cpu)
        text = module_text(kernels, target, partial(_routine_address, target), columns)
        code = object_code(text, target, optimises=not (is_minor and len(text) > _LONG_TEXT))
        return Library(code, [kernel_name(index) for index in range(len(kernels))], target)


def warm_up() -> None:
    """Compile the commonest routines now, so that the first equation to use one does not wait for it."""
    for function in ("sin", "cos", "exp", "log", "pow", "pow_by_parameter", "tanh"):
        _routine_address(find_target(), function)
