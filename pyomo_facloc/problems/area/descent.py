"""Limited-memory BFGS on a pose, compiled together with the objective."""

import numpy as np

from pyomo_facloc.arrays import Floats, FloatTable
from pyomo_facloc.compiling import allocating_kernel, square, step
from pyomo_facloc.problems.area.geometry.integral import integrate
from pyomo_facloc.problems.area.geometry.scene import Scene
from pyomo_facloc.problems.area.limits import Limits, penalise

#: What to minimise besides the penalty: the covered area negated, the overlap, or nothing.
UNCOVERED, OVERLAP, LIMITS_ONLY = range(3)

MEMORY = 8
#: No step moves a shape farther than this, in typical radii, so a descent stays in its valley.
LONGEST_STEP = 0.5


@allocating_kernel
def descend(
    scene: Scene,
    limits: Limits,
    mobility: FloatTable,
    pose: FloatTable,
    aim: int,
    stiffness: float,
    tolerance: float,
    max_steps: int,
) -> tuple[float, bool]:
    """Improve `pose` in place; return its cost, and whether it converged.

    `mobility` scales each variable's steps, and is 0 for fixed ones. It has converged when a
    few steps in a row gain less than `tolerance`.
    """
    gradient, trial_gradient = np.zeros(pose.shape), np.zeros(pose.shape)
    trial, direction = np.zeros(pose.shape), np.zeros(pose.shape)
    moves, changes = np.zeros((MEMORY, *pose.shape)), np.zeros((MEMORY, *pose.shape))
    shares, n_known, idle = np.zeros(MEMORY), 0, 0
    cost = _cost(scene, limits, pose, aim, stiffness, gradient)
    for _ in range(max_steps):
        _find_direction(gradient, mobility, moves, changes, n_known, shares, direction)
        slope = _dot(gradient, direction)
        if not slope < 0:
            return cost, True
        length = min(1.0, LONGEST_STEP / _largest(direction))
        for _ in range(25):
            _set_sum(trial, pose, length, direction)
            trial_cost = _cost(scene, limits, trial, aim, stiffness, trial_gradient)
            if trial_cost <= cost + 1e-4 * length * slope:
                break
            length *= 0.3
        else:
            return cost, True
        n_known = _remember_step(moves, changes, n_known, pose, trial, gradient, trial_gradient)
        idle = idle + 1 if cost - trial_cost < tolerance else 0
        _set_sum(pose, trial, 0.0, trial)
        cost, gradient, trial_gradient = trial_cost, trial_gradient, gradient
        if idle == 3:
            return cost, True
    return cost, False


@step
def _cost(
    scene: Scene, limits: Limits, pose: Floats, aim: int, stiffness: float, gradient: Floats
) -> float:
    if aim == LIMITS_ONLY:
        gradient.fill(0.0)
        return penalise(limits, pose, stiffness, gradient)
    value, sign = integrate(scene, pose, aim == OVERLAP, gradient), 1.0 if aim == OVERLAP else -1.0
    _set_sum(gradient, gradient, sign - 1, gradient)
    return sign * value + penalise(limits, pose, stiffness, gradient)


@step
def _remember_step(
    moves: Floats,
    changes: Floats,
    n_known: int,
    pose: Floats,
    trial: Floats,
    gradient: Floats,
    trial_gradient: Floats,
) -> int:
    """Keep this step if it shows positive curvature; otherwise start afresh."""
    move, change = moves[n_known % MEMORY], changes[n_known % MEMORY]
    _set_sum(move, trial, -1.0, pose)
    _set_sum(change, trial_gradient, -1.0, gradient)
    return n_known + 1 if _dot(move, change) > 1e-6 * _dot(move, move) else 0


@step
def _find_direction(
    gradient: Floats,
    mobility: Floats,
    moves: Floats,
    changes: Floats,
    n_known: int,
    shares: Floats,
    direction: Floats,
) -> None:
    """Compute the search direction from the remembered steps, by the two-loop recursion."""
    _set_sum(direction, gradient, -2.0, gradient)
    oldest, scale = max(0, n_known - MEMORY), 0.3
    for age in range(n_known - 1, oldest - 1, -1):
        move, change = moves[age % MEMORY], changes[age % MEMORY]
        shares[age % MEMORY] = _dot(move, direction) / _dot(move, change)
        _set_sum(direction, direction, -shares[age % MEMORY], change)
    if n_known:
        move, change = moves[(n_known - 1) % MEMORY], changes[(n_known - 1) % MEMORY]
        scale = _dot(move, change) / _weighted_square(change, mobility)
    for shape in range(len(direction)):
        for axis in range(3):
            direction[shape, axis] *= scale * mobility[shape, axis]
    for age in range(oldest, n_known):
        move, change = moves[age % MEMORY], changes[age % MEMORY]
        share = _dot(change, direction) / _dot(move, change)
        _set_sum(direction, direction, shares[age % MEMORY] - share, move)


@step
def _set_sum(result: Floats, first: Floats, factor: float, second: Floats) -> None:
    for shape in range(len(result)):
        for axis in range(3):
            result[shape, axis] = first[shape, axis] + factor * second[shape, axis]


@step
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for shape in range(len(first)):
        for axis in range(3):
            total += first[shape, axis] * second[shape, axis]
    return total


@step
def _weighted_square(values: Floats, weights: Floats) -> float:
    total = 0.0
    for shape in range(len(values)):
        for axis in range(3):
            total += weights[shape, axis] * square(values[shape, axis])
    return total


@step
def _largest(values: Floats) -> float:
    largest = 0.0
    for shape in range(len(values)):
        for axis in range(3):
            largest = max(largest, abs(values[shape, axis]))
    return largest
