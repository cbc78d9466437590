"""Answers to notebook 10."""

import numpy as np
import pyomo.environ as pyo
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.mutation import Mutation
from pymoo.operators.crossover.ux import UniformCrossover
from pymoo.optimize import minimize

import pyomo_facloc as fl
from pyomo_facloc.heuristics import operators as op

towns = fl.example("castilla-leon")

# 1. They agree. A row over `open` alone is the quicker, since no solver need complete a plan.
by_point, by_sites = fl.MSCP(towns, p=6, radius=30), fl.MSCP(towns, p=6, radius=30)
by_point.soria = pyo.Constraint(expr=by_point.uncovered["Soria"] == 0)
near = towns.distances.block([towns.demand_ids.index("Soria")])[0] <= 30
opened = np.array(list(by_sites.open.values()))
by_sites.soria = pyo.Constraint(expr=sum(opened[near]) >= 1)
values = [fl.solve(model, tie_break=False).objective for model in (by_point, by_sites)]
print("Uncovered:", values)
assert values[0] == values[1]


# 2. Near moves polish a plan, and far ones can reach another city. Three seeds settle little.
class Nudge(Mutation):
    def __init__(self, reaches):
        super().__init__()
        self.reaches = reaches

    def _do(self, problem, X, *, random_state, **kwargs):
        X = X.astype(bool)
        for opened in X:
            if opened.any():
                site, reach = map(random_state.choice, (np.flatnonzero(opened), self.reaches))
                nearest = np.argsort(towns.distances.block([site])[0])[1 : reach + 1]
                opened[site], opened[random_state.choice(nearest)] = False, True
        return X


problem = fl.as_pymoo(fl.MSCP(towns, p=6, radius=30))
for reaches in ([5], [300], [5, 300]):
    algorithm = GA(
        pop_size=20,
        sampling=op.RandomPlanSampling(),
        crossover=UniformCrossover(),
        mutation=Nudge(reaches),
        repair=op.PlanRepair(),
    )
    print(reaches, [minimize(problem, algorithm, ("n_gen", 20), seed=s).F.item() for s in range(3)])

# 3. One row for each pair that is too close.
few = fl.Instance.from_points(
    towns.demand_xy[:40], weights=towns.weights[:40], metric="great-circle"
)
d, model = few.distances.block(), fl.PMedian(few, p=5)


@model.Constraint(model.sites, model.sites)
def apart(m, j, k):
    return m.open[j] + m.open[k] <= 1 if j < k and d[j, k] < 100 else pyo.Constraint.Skip


plan = fl.solve(model).open
assert d[np.ix_(plan, plan)][np.triu_indices(5, 1)].min() >= 100
