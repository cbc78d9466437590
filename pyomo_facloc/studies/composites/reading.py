"""A composite, read once: its rules, what the user changed, and its problem on the scorers."""

from collections.abc import Hashable

from pyomo_facloc.arrays import Plan
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.core.scorer import Scorer
from pyomo_facloc.engines.algebra import own_scorer
from pyomo_facloc.modelling.additions import added_rows, fixed_sites, read_additions
from pyomo_facloc.modelling.adoption import is_binary
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.values import sense_of
from pyomo_facloc.studies.composites.composite import Composite
from pyomo_facloc.studies.composites.engine import CompositeEngine, FewPlansEngine
from pyomo_facloc.studies.composites.openings import Openings
from pyomo_facloc.studies.composites.scorer import CombinedScorer


class CompositeReading:
    """This builds no algebra, unless a part has a scorer of the user's that must be checked."""

    def __init__(self, model: Composite, backend: Backend) -> None:
        self.model, self.backend, self.openings = model, backend, Openings(model)
        families = [dict(model.open.items()), *map(model.site_variables_of, model.parts)]
        variables = [variable for family in families for variable in family.values()]
        rows, others = added_rows(model, {id(v): place for place, v in enumerate(variables)})
        switched_off = [name for name, part in model.parts.items() if not part.active]
        #: Whether every plan of this model is one of each part, and has the usual objective.
        self.keeps_the_bound = all(map(is_binary, variables)) and not (
            model.changes(model.decisions) or switched_off
        )
        #: Whether the parts have nothing in common but their sites, so each can be completed alone.
        self.is_separable = self.keeps_the_bound and not others
        self.own_rules = Rules(0, len(model.sites), *fixed_sites(model), rows)
        with model.apart():
            self.parts = [part for part in model.parts.values() if isinstance(part, SiteModel)]
            self._additions = [read_additions(part) for part in self.parts]
            pairs = zip(self.parts, self._additions, strict=True)
            changed = [
                each for part, each in pairs if own_scorer.needs_algebra(part, each, backend)
            ]
        self.has_scorers = len(self.parts) == len(model.parts) and self.keeps_the_bound
        #: Whether the scorers alone judge a plan, and whether at least no plan beats its score.
        self.is_exact = self.has_scorers and self.is_separable and not changed
        self.scorers_give_a_bound = all(each.keeps_the_bound for each in changed)

    def problem(self) -> Problem:
        """Make the problem on the parts' scorers, which leave out whatever needs the algebra."""
        model, clock = self.model, self.backend.clock
        scorers = [part.new_scorer(clock) for part in self.parts]
        rules = [s.narrowed(each.rules) for s, each in zip(scorers, self._additions, strict=True)]
        labels = list(map(model.label, model.parts))
        return Problem(
            CombinedScorer(scorers, rules, labels, self.openings, model.combination()),
            self.openings.rules(rules, self.own_rules),
            (FewPlansEngine, CompositeEngine),
            algebra_size=model.algebra_size(),
            sense=sense_of(model),
        )

    def load(self, plan: Plan, scorer: Scorer) -> dict[Hashable, Plan]:
        """Give the parts' variables their values under a plan that this scorer has judged."""
        assert isinstance(scorer, CombinedScorer)
        plans = scorer.plans_of_parts(plan)
        for part, own, its_scorer in zip(self.parts, plans, scorer.parts, strict=True):
            if part.is_capacitated:
                part.remember_assignment(own, its_scorer.assignment(own))
            part.load(own)
        return dict(zip(self.model.parts, plans, strict=True))
