"""The operators of Stanimirović et al. in pymoo's stock GA, with and without frozen bits."""

import numpy as np
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.optimize import minimize

import pyomo_facloc as fl
from pyomo_facloc.heuristics import operators as op

rng = np.random.default_rng(0)
districts = fl.Instance.from_points(rng.random((40, 2)) * 100, weights=rng.integers(20, 200, 40))
problem = fl.as_pymoo(fl.LTCFLP(districts, p=15))

for frozen_factor in (4, 1):
    algorithm = GA(
        pop_size=150,
        n_offsprings=50,
        sampling=op.BernoulliSampling(),
        selection=op.FineGrainedTournament(6.4),
        crossover=op.OnePointCrossover(0.85),
        mutation=op.FrozenBitMutation(0.4, frozen_factor),
        repair=op.TruncatingRepair(),
        survival=op.ElitistSurvival(40),
        eliminate_duplicates=False,  # the survival does that
    )
    result = minimize(problem, algorithm, ("n_gen", 100), seed=0)
    print(f"frozen factor {frozen_factor}: largest load {result.F.min():g}")
