"""The state of one search over placements, and the local descent that every method uses."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
import shapely
from numpy.random import Generator
from shapely.geometry.base import BaseGeometry

from pyomo_facloc.arrays import Floats
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.core.incumbent import SHARING, Progress
from pyomo_facloc.data.shapes import is_round
from pyomo_facloc.problems.area.descent import LIMITS_ONLY, UNCOVERED, descend
from pyomo_facloc.problems.area.geometry.scene import Scene
from pyomo_facloc.problems.area.limits import penalise
from pyomo_facloc.problems.area.restrictions import Restrictions
from pyomo_facloc.problems.area.scorer import AreaScorer

#: Areas closer than this share are equal, given how shapes are nudged.
SAME_AREA = 1e-7
#: Ever stiffer penalties draw a descent into the limits without trapping it at the start.
STIFFNESSES = (5.0, 500.0)
#: Descent steps times the edges and shapes involved, between two looks at the clock.
BATCH_WORK = 2_000_000
MOST_STEPS = 600


class PlacementIncumbent:
    """The best placements so far, with the clock and the limits of one solve."""

    def __init__(
        self,
        scorer: AreaScorer,
        restrictions: Restrictions,
        clock: Clock | None = None,
        gap: float = 0.0,
        on_progress: Callable[[Progress], None] | None = None,
    ) -> None:
        self.scorer, self.restrictions, self.clock, self.gap = (
            scorer,
            restrictions,
            clock or Clock(),
            gap,
        )
        self.limits, self.is_stopped = restrictions.limits(), False
        #: Placements in the zone's plane, where poses are in the scene's units.
        self.best: Floats | None = None
        self.value = -math.inf
        self._on_progress = on_progress
        turning = [0.0 if is_round(shape) else 1.0 for shape in scorer.shapes] / self.scene.reach**2
        self.mobility = (
            np.column_stack([np.ones((len(turning), 2)), turning]) * ~restrictions.is_fixed
        )

    @property
    def is_optimal(self) -> bool:
        return self.value >= self.scorer.bound * (1 - SAME_AREA)

    @property
    def finished(self) -> bool:
        is_settled = self.value >= self.scorer.bound * (1 - SAME_AREA - self.gap)
        return is_settled or self.is_stopped or self.clock.expired

    @property
    def scene(self) -> Scene:
        return self.scorer.scene(nudge_seed=0)

    def offer(self, placements: Floats) -> bool:
        """Re-score placements, and keep them if they are allowed and the best so far."""
        value = self.scorer.score(placements)
        with SHARING:
            if value <= self.value or self.restrictions.objection(placements):
                return False
            self.best, self.value = placements.copy(), value
        if self._on_progress is not None:
            self._on_progress(Progress(self.clock.elapsed, value, self.scorer.bound))
        return True

    def placements_of(self, pose: Floats) -> Floats:
        """Turn a pose into placements within the bounds, with angles in [-π, π) if allowed."""
        lower, upper = self.restrictions.lower, self.restrictions.upper
        placements = self.scorer.units.to_placements(pose)
        wrapped = (pose[:, 2] + math.pi) % (2 * math.pi) - math.pi
        placements[:, 2] = np.where(
            (lower[:, 2] <= wrapped) & (wrapped <= upper[:, 2]), wrapped, pose[:, 2]
        )
        return np.clip(placements, lower, upper)

    def offer_pose(self, pose: Floats) -> bool:
        """Offer the nearest pose that meets the limits exactly."""
        pose = pose.copy()
        self.move_within_limits(pose)
        return self.offer(self.placements_of(pose))

    def move_within_limits(self, pose: Floats) -> None:
        if self.violation(pose) > 0:
            self._run_bfgs(pose, LIMITS_ONLY, 1.0, 1e-26)

    def violation(self, pose: Floats) -> float:
        return math.sqrt(penalise(self.limits, pose, 1.0, np.zeros(pose.shape)))

    def descend(self, pose: Floats, aim: int = UNCOVERED, tolerance: float = 1e-5) -> float:
        """Improve `pose` in place, and return its cost with any penalty."""
        for stiffness in STIFFNESSES:
            cost = self._run_bfgs(pose, aim, stiffness, tolerance)
            if self.violation(pose) == 0:
                break
        return cost

    def polish(self, pose: Floats) -> None:
        """Descend to full precision, and offer the result."""
        pose = pose.copy()
        for stiffness in (500.0, 1e5):
            self._run_bfgs(pose, UNCOVERED, stiffness, 1e-12)
        self.offer_pose(pose)

    def _run_bfgs(self, pose: Floats, aim: int, stiffness: float, tolerance: float) -> float:
        scene = self.scene
        work = (
            len(scene.zone.edges)
            + 30 * len(pose)
            + len(scene.edges) * (30 + len(scene.edges) // len(pose))
        )
        steps = max(5, min(MOST_STEPS, BATCH_WORK // work))
        for _ in range(max(1, MOST_STEPS // steps)):
            allowed = steps if aim == LIMITS_ONLY or not self.clock.expired else 0
            cost, is_done = descend(
                scene, self.limits, self.mobility, pose, aim, stiffness, tolerance, allowed
            )
            if is_done or allowed == 0:
                break
        return cost

    def random_pose(self, rng: Generator) -> Floats:
        """Centres spread over the zone, at random angles, within the bounds."""
        size = len(self.mobility)
        turns = rng.uniform(-math.pi, math.pi, size) * (self.mobility[:, 2] > 0)
        pose = np.column_stack([random_points(self._starting_ground, size, rng), turns])
        return self.within_bounds(pose)

    def within_bounds(self, pose: Floats) -> Floats:
        return np.clip(pose, self.limits.lower, self.limits.upper)

    @cached_property
    def _starting_ground(self) -> Floats:
        ground, region = self.scorer.zone, self.restrictions.region
        if region is not None:
            both = ground.intersection(region)
            ground = both if both.area > 0 else region
        return triangles_of(self.scorer.units.shrink(ground))


def triangles_of(geometry: BaseGeometry) -> Floats:
    """The corners of triangles that fill a geometry."""
    polygons = [part for part in shapely.get_parts(geometry) if part.area > 0]
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(polygons))
    return shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]


def random_points(triangles: Floats, count: int, rng: Generator) -> Floats:
    areas = np.abs(np.linalg.det(triangles[:, 1:] - triangles[:, :1]))
    chosen = triangles[rng.choice(len(areas), count, p=areas / areas.sum())]
    return np.einsum("nk,nkd->nd", rng.dirichlet(np.ones(3), count), chosen)
