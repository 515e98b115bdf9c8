"""The elementary functions, in vector instructions alone: no C library has them on every system."""

from sask.compiler.maths import angles, exponential, gaussian, logarithm, power, remainder, trigonometric
from sask.compiler.maths.basics import Function

LARGEST_WHOLE_POWER = 32

FUNCTIONS: dict[str, Function] = {
    **angles.FUNCTIONS,
    **exponential.FUNCTIONS,
    **gaussian.FUNCTIONS,
    **logarithm.FUNCTIONS,
    **power.FUNCTIONS,
    **remainder.FUNCTIONS,
    **trigonometric.FUNCTIONS,
    **{f"pow{n}": power.whole_power(n) for n in range(-LARGEST_WHOLE_POWER, LARGEST_WHOLE_POWER + 1) if abs(n) > 2},
}
