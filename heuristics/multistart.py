"""The multistart method of Yakovlev et al., step by step from its operators."""

import numpy as np
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population

import pyomo_facloc as fl
from pyomo_facloc.heuristics import operators as op

problem = fl.as_pymoo(fl.AreaCoverage(*fl.example("kharkiv")))

starts = op.RandomPlacementSampling()(problem, 50, random_state=np.random.default_rng(0))
rough = Evaluator().eval(problem, op.BFGSDescent("overlap")(problem, starts))
best = min(rough, key=lambda start: start.F[0])
fine = Evaluator().eval(problem, op.BFGSDescent("coverage")(problem, Population.new(X=[best.X])))

print(f"least overlap: {-best.F[0]:,.0f} covered; then most coverage: {-fine[0].F[0]:,.0f}")
