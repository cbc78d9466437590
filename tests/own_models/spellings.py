"""Small random location models, each spelt in one of many ways and perhaps slightly spoilt."""

import numpy as np
import pyomo.environ as pyo

KINDS = ("median", "warehouses", "capacities", "center", "cover", "set cover", "scenarios")
SPOILS = ("coefficient", "side", "bound", "missing row", "fixed", "domain", "new row", "cost")


class Speller:
    """`model` is the result, and `choices` says how it was spelt."""

    def __init__(self, seed, kind):
        self.rng, self.kind, self.choices = np.random.default_rng(seed), kind, []
        self.model = m = pyo.ConcreteModel()
        self.n, self.k = int(self.rng.integers(4, 9)), int(self.rng.integers(3, 7))
        self.unit = self.pick("unit", 1, 1, 0.37, 1000)
        m.rows = pyo.ConstraintList()
        m.y = pyo.Var(range(self.k), domain=pyo.Binary)
        self.y = list(m.y.values())
        cost = getattr(self, kind.replace(" ", "_"))()
        self.set_objective(cost)

    def pick(self, what, *options):
        choice = options[self.rng.integers(len(options))]
        self.choices.append(f"{what}={choice}")
        return choice

    def new(self, *index, **details):
        name = f"v{len(self.model.component_map())}"
        self.model.add_component(name, variable := pyo.Var(*index, **details))
        return variable

    def at_most(self, left, right):
        """Add `left <= right`, turned around or scaled at random."""
        scale, form = self.rng.choice([1, 1, 2, 0.5]), self.rng.integers(3)
        left, right = (left, right) if scale == 1 else (float(scale) * left, float(scale) * right)
        row = left <= right if form == 0 else right >= left if form == 1 else right - left >= 0
        if not isinstance(row, bool | np.bool_):
            self.model.rows.add(row)

    def defined(self, expression):
        """Perhaps give an expression that is never negative a variable of its own."""
        if self.pick("defined", False, False, True):
            variable = self.new(domain=self.pick("its domain", pyo.Reals, pyo.NonNegativeReals))
            self.model.rows.add(variable == expression)
            return variable
        return expression

    def count(self):
        p = int(self.rng.integers(1, self.k))
        if self.pick("count", "==", "<=") == "==":
            self.model.rows.add(sum(self.y) == p)
        else:
            self.at_most(sum(self.y), p)
        if self.pick("existing", False, False, True):
            self.y[0].fix(int(self.rng.integers(2)))
        if self.pick("apart", False, False, True):
            self.at_most(self.y[1] + self.y[2], 1)

    def data(self):
        lengths = self.rng.integers(0, 20, (self.n, self.k)) * self.unit
        return lengths.tolist(), self.rng.integers(1, 7, self.n).tolist()

    def shares(self, weights, may_split=True, is_linked=True):
        """Give each point's share at each site as an expression, with the rows that it needs."""
        forms = ("binary", "share", "flow") if may_split else ("binary",)
        form, n, k = self.pick("x", *forms), self.n, self.k
        x = self.new(
            range(n), range(k), domain=pyo.Binary if form == "binary" else pyo.NonNegativeReals
        )
        full = weights if form == "flow" else [1] * n
        served = self.pick("served", "==", ">=")
        for i in range(n):
            total = sum(x[i, j] for j in range(k))
            self.model.rows.add(total == full[i] if served == "==" else total >= full[i])
        link = self.pick("link", "pair", "big M", "both") if is_linked else None
        for j in range(k):
            for i in range(n) if link in ("pair", "both") else ():
                self.at_most(x[i, j], full[i] * self.y[j])
            if link in ("big M", "both"):
                self.at_most(sum(x[i, j] for i in range(n)), (sum(full) + 3 * j) * self.y[j])
        return [
            [x[i, j] / full[i] if full[i] != 1 else x[i, j] for j in range(k)] for i in range(n)
        ]

    def trips(self, lengths, shares):
        return [
            sum(d * x for d, x in zip(*rows, strict=True))
            for rows in zip(lengths, shares, strict=True)
        ]

    def travel(self):
        lengths, weights = self.data()
        trips = self.trips(lengths, self.shares(weights))
        if self.pick("trip limit", False, False, True):
            for trip in trips:
                self.at_most(trip, 15.5 * self.unit)
        return sum(w * trip for w, trip in zip(weights, trips, strict=True))

    def opening(self):
        return sum(int(self.rng.integers(1, 40)) * self.unit * y for y in self.y)

    def median(self):
        self.count()
        return self.travel()

    def warehouses(self):
        return self.defined(self.opening()) + self.defined(self.travel())

    def scenarios(self):
        self.count()
        return (self.travel() + 2 * self.travel()) / 3

    def capacities(self):
        lengths, weights = self.data()
        shares = self.shares(weights, is_linked=(is_linked := self.pick("linked", True, False)))
        with_y = not is_linked or self.pick("capacity times y", True, False)
        for j, y in enumerate(self.y):
            load = self.defined(sum(w * row[j] for w, row in zip(weights, shares, strict=True)))
            self.at_most(load, int(self.rng.integers(6, 18)) * (y if with_y else 1))
        return self.opening() + sum(self.trips(lengths, shares))

    def center(self):
        self.count()
        lengths, weights = self.data()
        by_pair = self.pick("by pair", True, False)
        shares = self.shares(weights, may_split=not by_pair)
        z = self.new(
            domain=self.pick("z", pyo.Reals, pyo.NonNegativeReals, pyo.NonNegativeIntegers)
        )
        for trip, row, ds in zip(self.trips(lengths, shares), shares, lengths, strict=True):
            for part in [d * x for d, x in zip(ds, row, strict=True)] if by_pair else [trip]:
                self.at_most(part, z)
        return z

    def reaches(self):
        reach = self.rng.random((self.n, self.k)) < 0.35
        reach[np.arange(self.n), self.rng.integers(self.k, size=self.n)] = True
        return [sum(self.y[j] for j in np.flatnonzero(row)) for row in reach]

    def cover(self):
        self.count()
        domain = self.pick("z", pyo.Binary, pyo.UnitInterval)
        z, counts_covered = (
            self.new(range(self.n), domain=domain),
            self.pick("covered", True, False),
        )
        for i, reach in enumerate(self.reaches()):
            self.at_most(z[i] if counts_covered else 1 - z[i], reach)
        weights = [self.unit * w * (-1 if counts_covered else 1) for w in self.data()[1]]
        return sum(w * z[i] for i, w in enumerate(weights))

    def set_cover(self):
        for reach in self.reaches():
            self.at_most(1, reach)
        return self.opening() if self.pick("weighted", True, False) else 3 * sum(self.y)

    def set_objective(self, cost):
        cost = cost + self.pick("constant", 0, 0, -7.5)
        if (form := self.pick("objective", "as it is", "==", ">=")) != "as it is":
            total = self.new()
            self.model.rows.add(total == cost if form == "==" else total >= cost)
            cost = total
        sense = self.pick("sense", pyo.minimize, pyo.maximize)
        self.model.goal = pyo.Objective(expr=int(sense) * cost, sense=sense)

    def spoil(self):
        """Make one small change, after which the model may be another problem or have no plan."""
        m, rng = self.model, self.rng
        variables = [v for v in m.component_data_objects(pyo.Var) if not v.fixed]
        row, variable = (
            m.rows[int(rng.integers(1, len(m.rows) + 1))],
            variables[rng.integers(len(variables))],
        )
        own = list(pyo.expr.identify_variables(row.body))
        lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
        shift = float(rng.choice([-1, -0.4, 0.5, 1, 2]))
        match self.pick("spoil", *SPOILS):
            case "coefficient" if own:
                row.set_value((lower, body + shift * own[rng.integers(len(own))], upper))
            case "side":
                row.set_value((lower, body + shift, upper))
            case "bound":
                (variable.setub if shift > 0 else variable.setlb)(abs(shift) / 2)
            case "missing row":
                row.deactivate()
            case "fixed":
                variable.fix(int(shift > 0))
            case "domain" if variable.parent_component() is not m.y:
                variable.domain = (
                    pyo.UnitInterval if variable.is_integer() else pyo.NonNegativeIntegers
                )
            case "cost":
                m.goal.expr = m.goal.expr + 9 * shift * variable
            case _:
                other = variables[rng.integers(len(variables))]
                m.rows.add(variable + shift * other >= 0.5 * shift)
        return self
