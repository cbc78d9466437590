"""The empty incumbent behind a pymoo problem, for any model that chooses among sites."""

from pyomo.core.base import BlockData

from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.engines.general.algebra.adopted_model import AdoptedModel
from pyomo_facloc.engines.general.changed.changed_model import ChangedModel
from pyomo_facloc.engines.general.changed.own_scorer import needs_algebra
from pyomo_facloc.engines.general.changed.scorer import scorer_for
from pyomo_facloc.modelling.additions import read_additions
from pyomo_facloc.modelling.deferred import DeferredModel


def incumbent_for(model: BlockData, backend: Backend | None = None) -> Incumbent:
    """Make an empty incumbent for the model as it stands, by default with HiGHS for completions."""
    backend = backend or Backend("highs", Clock())
    if not isinstance(model, DeferredModel):
        search = AdoptedModel(model).search(backend)
        search.structure.let_go_of_the_model()
        return search.new_incumbent()
    if not needs_algebra(model, additions := read_additions(model), backend):
        return Incumbent(model.new_scorer(backend.clock), additions.rules, backend.clock)
    additions.require_sites("pymoo")
    changed = ChangedModel(model.clone(), additions, backend)
    changed.read_whole_if_affordable()
    return Incumbent(scorer_for(changed), changed.rules, backend.clock)
