"""Random keys three ways: the stock BRKGA, the paper's operators in a GA, and its algorithm."""

import numpy as np
from pymoo.algorithms.soo.nonconvex.brkga import BRKGA
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.optimize import minimize

import pyomo_facloc as fl
from pyomo_facloc.heuristics import operators as op
from pyomo_facloc.heuristics.algorithms import MultiParentBRKGA

rng = np.random.default_rng(0)
towns = fl.Instance.from_points(rng.random((40, 2)) * 100, weights=rng.integers(10, 51, 40))
decoder = fl.RandomKeyDecoder(fl.PNCPCR(*fl.generate_pncpcr(towns, nodes=40, p=8)))

multi_parent = GA(
    selection=op.EliteParents(elite_share=0.2, n_elite_parents=5),
    crossover=op.BiasedCrossover(n_parents=10),
    mutation=op.KeyShake(share=0.1, prob=0.3),
)
for algorithm in (BRKGA(20, 70, 10), multi_parent, MultiParentBRKGA(local_search="best")):
    result = minimize(decoder, algorithm, ("n_gen", 50), seed=0)
    print(f"{type(algorithm).__name__:17} {result.F.min():7.1f}", decoder.sites(result.opt[0].X))
