"""Davoodi and Calabrese's TCLA, and its two operators inside pymoo's stock NSGA-II."""

from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.indicators.hv import HV
from pymoo.operators.crossover.nox import NoCrossover
from pymoo.optimize import minimize

import pyomo_facloc as fl
from pyomo_facloc.heuristics import operators as op
from pyomo_facloc.heuristics.algorithms import TCLA

model = fl.TCLP(fl.generate_tclp(n_demand=100, n_sites=25), p=5)
exact = fl.pareto_front(model)
reference = 1.1 * exact[-1].imbalance, 1.1 * exact[0].mean_distance

tcla = TCLA(mutation=op.VoronoiExchange(), survival=op.BoundingBoxSurvival())
nsga2 = NSGA2(
    pop_size=50,
    sampling=op.RandomPlanSampling(),
    crossover=NoCrossover(),
    mutation=op.VoronoiExchange(),
    survival=op.BoundingBoxSurvival(),
)
for algorithm in (tcla, nsga2):
    result = minimize(fl.as_pymoo(model), algorithm, ("n_gen", 20), seed=0)
    share = HV(ref_point=reference)(result.F) / exact.hypervolume(reference)
    print(f"{type(algorithm).__name__}: {len(result.F)} points, {share:.1%} of the hypervolume")
