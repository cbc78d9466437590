"""A front inside a kernel, sorted by rising imbalance and so by falling travel."""

from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Floats, Ints, IntTable, Plan
from pyomo_facloc.compiling import step


class Archive(NamedTuple):
    imbalance: Floats
    travel: Floats
    plans: IntTable
    size: Ints


def new_archive(capacity: int, plan_size: int) -> Archive:
    plans = np.zeros((capacity, plan_size), dtype=np.int64)
    return Archive(np.zeros(capacity), np.zeros(capacity), plans, np.zeros(1, dtype=np.int64))


def plans_in(archive: Archive) -> list[Plan]:
    return list(np.sort(archive.plans[: archive.size[0]], axis=1))


def with_room(archive: Archive) -> Archive:
    """The archive, or a larger copy if it is full. A kernel returns when it fills up."""
    count = archive.size[0]
    if count < len(archive.travel):
        return archive
    larger = new_archive(2 * count, archive.plans.shape[1])
    for source, target in zip(archive, larger, strict=True):
        target[: len(source)] = source
    return larger


@step
def is_full(archive: Archive) -> bool:
    return archive.size[0] == len(archive.travel)


@step
def admit(archive: Archive, imbalance: float, travel: float) -> int:
    """Make a place for a point, whose plan the caller then writes. Return -1 if it is dominated."""
    count, place, high = archive.size[0], 0, archive.size[0]
    while place < high:
        middle = (place + high) // 2
        if archive.imbalance[middle] <= imbalance:
            place = middle + 1
        else:
            high = middle
    if place > 0 and archive.travel[place - 1] <= travel:
        return -1
    if place > 0 and archive.imbalance[place - 1] == imbalance:
        place -= 1
    survivor = place
    while survivor < count and archive.travel[survivor] >= travel:
        survivor += 1
    _shift_points(archive, survivor, place + 1 - survivor)
    archive.imbalance[place], archive.travel[place] = imbalance, travel
    return place


@step
def _shift_points(archive: Archive, start: int, by: int) -> None:
    count = archive.size[0]
    for step_count in range(count - start if by else 0):
        row = count - 1 - step_count if by > 0 else start + step_count
        archive.imbalance[row + by] = archive.imbalance[row]
        archive.travel[row + by] = archive.travel[row]
        for slot in range(archive.plans.shape[1]):
            archive.plans[row + by, slot] = archive.plans[row, slot]
    archive.size[0] += by
