"""The Koopman generator collocated in a box, as a linear system for the displacement from its centre.

On a grid, K = Σ_i diag(f_i / r_i) D_i and x(t) = e₁ᵀ exp(tK) Ξ. Only that row is needed: with exp(tKᵀ) e₁ = e₁ + w,

    w' = Kᵀ w + Kᵀ e₁        x = centre + Ξᵀ w, with Ξ taken from the centre.

At level 1 the basis is 1, y_i and z_i = y_i², with y = x - centre. Let the grid's points on axis j be at 0, a_j and
b_j (the paper's are ±r), and f_i along it be the parabola f₀_i + J_ij y_j + C_ij y_j². Then, exactly,

    y' = f₀ + J y + C z        z_i' = 2 (f₀_i - a_i b_i C_ii) y_i + 2 (J_ii + (a_i + b_i) C_ii) z_i

which needs no grid matrices. Here w is y and z in units of `scale`. Where the equations use t, it is the last axis.
"""

from sask.native.calls import call_kernel
from sask.native.jit import kernel
from sask.native.structs import Integers, Matrix, Struct, Vector
from sask.solvers.batch import EPSILON
from sask.solvers.koopman.flow import Flow
from sask.solvers.koopman.operator import DECAY, GAIN, TIME_CURVATURE, TIME_SLOPE
from sask.solvers.system import Program, System, all_finite, copy, run_stages, slope_at

AXES, FIELDS, GRID = range(3)  # level 1 by entries, level 1 by programs, and any grid


class Box(Struct):
    kind: int
    system: System
    flow: Flow
    axes: int
    # By axis, with an entry for t even where it is no axis.
    centre: Vector
    slope: Vector  # f₀
    node_a: Vector
    node_b: Vector  # on a grid, the radius
    scale: Vector
    curved: Integers  # some equation is not affine along the axis
    guarded: Integers  # some equation may be singular along it
    undefined: Integers  # f is not finite somewhere on it

    count: int  # points at which f is evaluated
    points: Matrix  # [unknown or t, point]
    slopes: Matrix  # [unknown or t, point]
    column: Matrix  # one point and its slope
    # AXES: the entries of J. GRID: those of the matrices D_i, whose rows and columns are the operator's, transposed.
    entry_axis: Integers
    entry_equation: Integers
    entry_curved: Integers
    entry_weight: Vector
    centre_entries: Integers  # GRID: those in the centre's column
    colour: Integers
    unit_points: Matrix  # GRID: [axis, point] in [-1, 1]
    coefficients: Program  # FIELDS
    coefficient_rows: int
    node_rows: int
    evaluations: int = 0


@kernel
def collocate(box: Box) -> bool:
    """Set A and `slope` from the centre, nodes and scale. False if f is not finite throughout the box."""
    for axis in range(box.axes):
        box.undefined[axis] = False
    box.evaluations += box.count
    box.flow.work += box.system.cost * (box.count if box.system.points else 1 + box.count // 8) + 20 * box.axes
    if box.kind == FIELDS:
        _collocate_fields(box)
    else:
        _evaluate_points(box)
        if box.kind == AXES:
            _collocate_axes(box)
        else:
            _collocate_grid(box)
    for axis in range(box.axes):
        if box.undefined[axis]:
            return False
    return all_finite(box.slope, box.axes)


@kernel
def _evaluate_points(box: Box) -> None:
    system, points, size = box.system, box.points, box.system.size
    for axis in range(size + 1):
        row = points[axis]
        for point in range(len(row)):
            row[point] = box.centre[axis]
        if axis < box.axes and box.kind == AXES:
            row[1 + 2 * box.colour[axis]] += box.node_a[axis]
            row[2 + 2 * box.colour[axis]] += box.node_b[axis]
        elif axis < box.axes:
            for point in range(box.count):
                row[point] += box.node_b[axis] * box.unit_points[axis, point]
    if system.points:
        for point in range(box.count):
            for i in range(size):
                box.column[0, i] = points[i, point]
            slope_at(system, box.column[0], points[size, point], box.column[1], 0)
            for i in range(size):
                box.slopes[i, point] = box.column[1, i]
    else:
        count = -(-box.count // system.granule) * system.granule
        call_kernel(system.rhs.addresses[0], points, system.arguments, box.slopes, 0, count, 1)
    for i in range(size):
        box.slope[i] = box.slopes[i, 0]


@kernel
def _parabola(box: Box, axis: int, at_zero: float, at_a: float, at_b: float, curved: int) -> tuple[float, float]:
    """J and C for y in units of `scale`. A straight line must give C = 0 exactly: rounding noise in C is amplified."""
    centre, scale = box.centre[axis], box.scale[axis]
    a, b = ((centre + box.node_a[axis]) - centre) / scale, ((centre + box.node_b[axis]) - centre) / scale
    slope_a, slope_b = (at_a - at_zero) / a, (at_b - at_zero) / b
    noise = EPSILON * (abs(at_zero) + abs(at_a) + abs(at_b)) * (1 / abs(a) + 1 / abs(b))
    if not curved or abs(slope_b - slope_a) <= noise:
        return (at_b - at_a) / (b - a), 0.0
    curvature = (slope_b - slope_a) / (b - a)
    return slope_a - a * curvature, curvature


@kernel
def _square_rates(box: Box, axis: int, slope: float, curvature: float) -> tuple[float, float]:
    """The gain from y and the decay of z = y², given the diagonals of J and C in units of `scale`."""
    scale, direction = box.scale[axis], box.flow.operator.direction
    a, b = box.node_a[axis] / scale, box.node_b[axis] / scale
    return 2 * direction * (box.slope[axis] / scale - a * b * curvature), 2 * direction * (slope + (a + b) * curvature)


@kernel
def _collocate_axes(box: Box) -> None:
    """The operator's entries are those of J, those of C, then the gain and decay of each z."""
    operator, slopes = box.flow.operator, box.slopes
    values, entries = operator.values, len(box.entry_axis)
    entry, curved_entry, square = 0, entries, len(values) - 2 * (operator.lifted - box.axes)
    for j in range(box.axes):
        point = 1 + 2 * box.colour[j]
        own_slope = own_curvature = 0.0
        while entry < entries and box.entry_axis[entry] == j:
            i, curved = box.entry_equation[entry], box.entry_curved[entry]
            slope, curvature = _parabola(box, j, slopes[i, 0], slopes[i, point], slopes[i, point + 1], curved)
            slope, curvature = slope / box.scale[i], curvature / box.scale[i]
            if (slope + curvature) * 0 != 0:
                box.undefined[j] = True
            if i == j:
                own_slope, own_curvature = slope, curvature
            values[entry] = operator.direction * slope
            if curved:
                values[curved_entry] = operator.direction * curvature
                curved_entry += 1
            entry += 1
        if box.curved[j]:
            values[square], values[square + 1] = _square_rates(box, j, own_slope, own_curvature)
            square += 2


@kernel
def _collocate_fields(box: Box) -> None:
    system, operator = box.system, box.flow.operator
    rows, diagonals, size, fields, points = system.rows, operator.diagonals, system.size, system.states, system.points
    t, timed = box.centre[size], box.axes > size
    if timed:
        slope_at(system, box.centre, t + box.node_a[size], box.column[0], 0)
        slope_at(system, box.centre, t + box.node_b[size], box.column[1], 0)
    slope_at(system, box.centre, t, box.slope, 0)
    for field in range(fields):
        copy(box.node_a[field * points :], rows[box.node_rows + field], points)
        copy(box.node_b[field * points :], rows[box.node_rows + fields + field], points)
    run_stages(system, box.coefficients)
    for field in range(fields):
        slopes, curvatures = rows[box.coefficients.output + field], rows[box.coefficients.output + fields + field]
        for point in range(points):
            i = field * points + point
            diagonals[GAIN, i], diagonals[DECAY, i] = _square_rates(
                box, i, slopes[point], curvatures[point] * box.scale[i]
            )
    # A coefficient that is undefined at a point spoils any product with it.
    for row in range(box.coefficients.output + 2 * fields, box.coefficients.output + box.coefficient_rows):
        for point in range(points):
            if rows[row, point] * 0 != 0:
                for field in range(fields):
                    box.undefined[field * points + point] = True
    if timed:
        diagonals[GAIN, size], diagonals[DECAY, size] = _square_rates(box, size, 0.0, 0.0)
        for i in range(size):
            slope, curvature = _parabola(box, size, box.slope[i], box.column[0, i], box.column[1, i], box.curved[size])
            diagonals[TIME_SLOPE, i] = operator.direction * slope / box.scale[i]
            diagonals[TIME_CURVATURE, i] = operator.direction * curvature / box.scale[i]
            if (slope + curvature) * 0 != 0:
                box.undefined[size] = True


@kernel
def _collocate_grid(box: Box) -> None:
    operator, slopes = box.flow.operator, box.slopes
    for axis in range(box.axes):
        box.undefined[axis] = not all_finite(slopes[axis], box.count)
    for entry in range(len(operator.values)):
        axis = box.entry_axis[entry]
        operator.values[entry] = (
            operator.direction * box.entry_weight[entry] * slopes[axis, operator.columns[entry]] / box.node_b[axis]
        )


@kernel
def lift(box: Box, slope: Vector, weight: float, forcing: Vector) -> None:
    """Add to `forcing` the b with which the state leaves the centre at dx/dt = weight * slope."""
    operator = box.flow.operator
    weight *= operator.direction
    if box.kind != GRID:
        for axis in range(box.axes):
            forcing[axis] += weight * slope[axis] / box.scale[axis]
        return
    for entry in box.centre_entries:
        axis = box.entry_axis[entry]
        forcing[operator.rows[entry]] += weight * box.entry_weight[entry] * slope[axis] / box.node_b[axis]


@kernel
def read(box: Box, w: Vector, displacement: Vector) -> None:
    for i in range(box.system.size):
        if box.kind == GRID:
            along = 0.0
            for point in range(box.count):
                along += box.unit_points[i, point] * w[point]
            displacement[i] = box.node_b[i] * along
        else:
            displacement[i] = box.scale[i] * w[i]


@kernel
def magnitude(box: Box) -> float:
    """The size of the state in the units of w: errors are negligible or not beside this."""
    if box.kind == GRID:
        return 1.0
    largest = 1.0
    for i in range(box.system.size):
        largest = max(largest, abs(box.centre[i]) / box.scale[i])
    return largest
