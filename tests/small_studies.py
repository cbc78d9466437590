"""Every model on a few towns, as a newcomer's first study would be."""

from functools import partial

import numpy as np
import shapely

import pyomo_facloc as fl


def towns(seed=0, size=24, **columns):
    """Towns in a square of side 100, with uneven populations and opening costs."""
    rng = np.random.default_rng(seed)
    xy, weights = rng.random((size, 2)) * 100, np.ceil(rng.lognormal(4, 0.7, size))
    costs = rng.integers(2000, 6000, size)
    return fl.Instance.from_points(xy, weights=weights, costs=costs, **columns)


def studies(seed=0, size=24, p=4):
    """Name each study, with a function that makes its model."""
    region, market = towns(seed, size), towns(seed, size, competitors=[0, 1, 2])
    room = float(np.ceil(max(1.2 * region.weights.sum() / p, region.weights.max())))
    circles = [fl.Circle(radius) for radius in np.linspace(15, 25, p)]
    return {
        "p-median": partial(fl.PMedian, region, p),
        "p-center": partial(fl.PCenter, region, p),
        "MSCP": partial(fl.MSCP, region, p, 20),
        "LSCP": partial(fl.LSCP, region, 25),
        "LSCP, a share": partial(fl.LSCP, region, 25, share=0.8),
        "LSCP, backup": partial(fl.LSCP, region, 25, backup=True),
        "fixed charge": partial(fl.FixedCharge, region),
        "fixed charge, a cover": partial(fl.FixedCharge, region, rate=0, max_trip=25),
        "attendance": partial(fl.Attendance, region, p, 30),
        "market share": partial(fl.MarketShare, market, p),
        "expected cover": partial(fl.ExpectedCover, region, p, 30),
        "p-dispersion": partial(fl.PDispersion, region, p),
        "LTCFLP": partial(fl.LTCFLP, region, p),
        "TCLP": partial(fl.TCLP, region, p),
        "pNCPCR": partial(fl.PNCPCR, region, p),
        "pNCPCR, stock": partial(fl.PNCPCR, region, p, room, 50),
        "p-median, capacities": partial(fl.PMedian, region, p, capacity=room),
        "p-median, split": partial(fl.PMedian, region, p, capacity=room, split=True),
        "p-center, capacities": partial(fl.PCenter, region, p, capacity=room),
        "MSCP, capacities": partial(fl.MSCP, region, p, 25, capacity=room),
        "LSCP, capacities": partial(fl.LSCP, region, 40, capacity=room),
        "fixed charge, capacities": partial(fl.FixedCharge, region, capacity=room),
        "area coverage": partial(fl.AreaCoverage, shapely.box(0, 0, 100, 70), circles),
    }
