"""Basin hopping over placements: change a shape or two, descend, and keep it if not much worse."""

import math

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Floats, FloatTable, Ints
from pyomo_facloc.compiling import allowance, kernel, square
from pyomo_facloc.problems.area.descent import OVERLAP
from pyomo_facloc.problems.area.geometry.scene import Scene, X, Y, contains, set_pose
from pyomo_facloc.problems.area.incumbent import PlacementIncumbent, random_points, triangles_of

# Temperatures and the descent's tolerance are areas, in units of a typical radius squared.
HOTTEST, COLDEST, DESCENT_TOLERANCE = 0.03, 0.004, 3e-4
# The shares of hops that relocate a shape and that turn one. The rest swap two.
RELOCATING, TURNING = 0.15, 0.15
#: How far apart two swapped shapes are in the order of size, on average.
SWAP_GAP = 4
HOPS_PER_SHAPE = 30
SAMPLES_PER_SHAPE = 40
#: Rounds in a row without a better placement, per shape, before the search ends.
IDLE_ROUNDS = 3


class BasinHopping:
    def __init__(self, incumbent: PlacementIncumbent, rng: Generator) -> None:
        self.incumbent, self.rng = incumbent, rng
        scorer = incumbent.scorer
        self._areas = np.array([shape.area for shape in scorer.shapes])
        self._movable = np.flatnonzero(incumbent.mobility[:, :2].any(axis=1))
        self._by_size = self._movable[np.argsort(self._areas[self._movable], kind="stable")]
        self._turnable = np.flatnonzero(incumbent.mobility[:, 2])
        triangles = triangles_of(scorer.units.shrink(scorer.zone))
        self._samples = random_points(triangles, 200 + SAMPLES_PER_SHAPE * len(self._areas), rng)

    @allowance.withheld()  # even a few shapes take thousands of descents
    def run(self) -> None:
        """Cool in rounds, from the best placement or, every other fruitless time, a new one."""
        incumbent, size, fruitless = self.incumbent, len(self._areas), 0
        hops = HOPS_PER_SHAPE * size if len(self._movable) + len(self._turnable) else 0
        while fruitless < IDLE_ROUNDS * (size + 2) and (
            incumbent.best is None or not incumbent.finished
        ):
            before = incumbent.value
            if incumbent.best is None or fruitless % 2:
                pose = incumbent.random_pose(self.rng)
                incumbent.descend(pose, OVERLAP, DESCENT_TOLERANCE)
                incumbent.offer_pose(pose)
            else:
                pose = incumbent.scorer.units.to_pose(incumbent.best)
            if incumbent.finished:
                return
            self._cool_once(pose, hops)
            fruitless = (
                0 if incumbent.value > before + 1e-6 * incumbent.scorer.bound else fruitless + 1
            )

    def _cool_once(self, pose: Floats, hops: int) -> None:
        incumbent, unit_area = self.incumbent, self.incumbent.scorer.units.length**2
        trial, cost, lowest = pose, math.inf, math.inf
        for temperature in np.geomspace(HOTTEST, COLDEST, hops + 1):
            trial_cost = incumbent.descend(trial, tolerance=DESCENT_TOLERANCE)
            if trial_cost < cost - temperature * math.log(1 - self.rng.random()):
                pose, cost = trial, trial_cost
            if (
                trial_cost < lowest - 1e-6
                and -trial_cost * unit_area > incumbent.value - 1e-3 * unit_area
            ):
                incumbent.polish(trial)
            lowest = min(lowest, trial_cost)
            if incumbent.finished or hops == 0:
                return
            trial = self._perturbed(pose)

    def _perturbed(self, pose: Floats) -> Floats:
        pose, choice = pose.copy(), self.rng.random()
        if len(self._turnable) and (choice > 1 - TURNING or len(self._movable) == 0):
            pose[self.rng.choice(self._turnable), 2] += self.rng.uniform(0.2, 1.8) * math.pi
        elif choice < RELOCATING or not self._swap_similar(pose):
            self._relocate_poor(pose)
        return self.incumbent.within_bounds(pose)

    def _swap_similar(self, pose: Floats) -> bool:
        """Exchange two shapes that are close in the order of size. Fails if they are alike."""
        count, shapes = len(self._by_size), self.incumbent.scorer.shapes
        gap = int(self.rng.geometric(1 / SWAP_GAP))
        if gap >= count:
            return False
        place = self.rng.integers(count - gap)
        pair = self._by_size[[place, place + gap]]
        if shapes[pair[0]] == shapes[pair[1]]:
            return False
        pose[pair, :2] = pose[pair[::-1], :2]
        if self.incumbent.mobility[pair, 2].all():
            pose[pair, 2] = (
                pose[pair[::-1], 2] + self._long_axis(pair[::-1]) - self._long_axis(pair)
            )
        return True

    def _long_axis(self, shapes: Ints) -> Floats:
        axes = self.incumbent.scene.axes[shapes]
        return (axes[:, 1] > axes[:, 0]) * math.pi / 2

    def _relocate_poor(self, pose: Floats) -> None:
        """Move a shape that covers little by itself to the middle of some uncovered ground."""
        alone, clearance = np.zeros(len(pose)), np.zeros(len(self._samples))
        _sample_coverage(self.incumbent.scene, pose, self._samples, alone, clearance)
        poor = self._movable[
            np.argmin((alone[self._movable] + 1) * self.rng.lognormal(0, 0.5, len(self._movable)))
        ]
        pose[poor, :2] = self._samples[
            np.argmax((clearance + 0.01) * self.rng.lognormal(0, 0.5, len(clearance)))
        ]
        if self.incumbent.mobility[poor, 2]:
            pose[poor, 2] = self.rng.uniform(-math.pi, math.pi)


@kernel
def _sample_coverage(
    scene: Scene, pose: FloatTable, samples: FloatTable, alone: Floats, clearance: Floats
) -> None:
    """Count the samples that each shape alone covers, and measure the gaps at the others."""
    set_pose(scene, pose)
    for sample in range(len(samples)):
        x, y = samples[sample, 0], samples[sample, 1]
        depth, owner, nearest = 0, 0, 2.0
        for shape in range(len(pose)):
            squared = square(x - scene.frames[shape, X]) + square(y - scene.frames[shape, Y])
            if squared < square(scene.reach[shape] + nearest):
                nearest = max(0.05, min(nearest, math.sqrt(squared) - scene.reach[shape]))
                if contains(scene, shape, x, y):
                    depth, owner = depth + 1, shape
        alone[owner] += depth == 1
        clearance[sample] = 0.0 if depth else nearest
