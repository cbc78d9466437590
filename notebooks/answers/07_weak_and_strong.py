"""Answers to notebook 7."""

import numpy as np

import pyomo_facloc as fl

city = fl.generate_tclp(n_demand=50, n_sites=20, seed=1)


def figures(model):
    row = fl.compare(model, ["mip"], formulations=[model.formulation]).table.iloc[0]
    return row["lp_bound"], row["objective"]


def weak(big_m):
    model = fl.PMedian(city, p=5)
    model.only_to_open.deactivate()

    @model.Constraint(model.sites)
    def summed(m, j):
        return sum(m.assign[i, j] for i in m.demand) <= big_m * m.open[j]

    return model


# 1. If y_j = 0, both say that every x_ij is 0. If y_j = 1, neither says anything, as x_ij <= 1.

# 2. The bound is already that of opening every site, and no M can lower it further. An M of 3 is a
#    capacity of three points a site, so five sites cannot serve 50: the model is now wrong.
assert np.allclose(figures(weak(50)), figures(weak(50_000)))
assert fl.solve(weak(3), "mip").status == "infeasible"

# 3. A point may spread itself over near and far sites, so that only its mean trip is below z.
bound, optimum = figures(fl.PCenter(city, p=5))
print(f"p-center: bound {bound:.1f}, optimum {optimum:.1f}")
assert bound < 0.9 * optimum

# 4. Either cut alone gives most of the rise. Both make the mean load a floor: the first says so
#    outright, and the second once its rows are added up over the sites.
districts, bounds = fl.generate_tclp(n_demand=30, n_sites=20, seed=2), {}
for name in ("least_possible_load", "load_tied_to_open"):
    model = fl.LTCFLP(districts, p=10)
    getattr(model, name).deactivate()
    bounds[name] = figures(model)[0]
    print(f"without {name}: {bounds[name]:.2f}")
assert min(bounds.values()) >= districts.weights.sum() / 10 - 1e-6
