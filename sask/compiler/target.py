"""The processors that code is made for."""

from dataclasses import dataclass
from functools import cache
from typing import Any

LANES = 8  # one cache line, and the widest register


@dataclass(frozen=True)
class Target:
    triple: str
    cpu: str = "generic"
    features: str = ""  # as LLVM lists them: "+avx,-avx512f"

    def _has(self, feature: str) -> bool:
        return f"+{feature}" in self.features.split(",")

    @property
    def _is_arm(self) -> bool:
        return self.triple.startswith(("aarch64", "arm64"))

    @property
    def register_lanes(self) -> int:
        return 8 if self._has("avx512f") else 4 if self._has("avx") else 2

    # Without these two, LLVM would call the C library for `fma` and `floor`, a lane at a time.
    @property
    def fuses(self) -> bool:
        return self._is_arm or self._has("fma")

    @property
    def rounds(self) -> bool:
        return self._is_arm or self._has("sse4.1")

    def machine(self, optimises: bool = True) -> Any:
        import llvmlite.binding as llvm

        # LLVM's default for a JIT spends an instruction on the address of each constant.
        compact = self.triple.startswith("x86_64") and "linux" in self.triple
        addressing = {"reloc": "pic", "codemodel": "small"} if compact else {}
        return llvm.Target.from_triple(self.triple).create_target_machine(
            self.cpu, self.features, 2 * optimises, jit=True, **addressing
        )


@cache
def find_target(cpu: str | None = None) -> Target:
    """This machine's processor, or for "generic" the least that its architecture promises."""
    import llvmlite.binding as llvm

    if cpu not in (None, "host", "generic"):
        raise ValueError(f"cpu must be 'host' or 'generic', not {cpu!r}")
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    if cpu == "generic":
        return Target(llvm.get_process_triple())
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system
        features = ""
    return Target(llvm.get_process_triple(), llvm.get_host_cpu_name(), features)
