"""From the solutions of a composite's parts to its own."""

from collections.abc import Hashable
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from pyomo_facloc.errors import listing
from pyomo_facloc.modelling.conditions import conditions_of, edits_of, question_of
from pyomo_facloc.modelling.reporting import nonzero_values
from pyomo_facloc.modelling.values import present_objective, sense_of, set_values
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.solving.plans.changed_reporting import added_variables
from pyomo_facloc.solving.specification import methods_of
from pyomo_facloc.studies.composites.composite import Composite
from pyomo_facloc.studies.composites.parts import Parts, scores_of

#: The fields of a part's solution that hold for the whole.
SHARED = ("name", "unit", "crs", "metric", "geographic", "credit", "direction", "travel")
UNPROVEN_REGRET = (
    "The best that {} could have alone is not proven, so the true regret may be greater."
)


def no_answer(model: Composite, **outcome: Any) -> Solution:
    with model.apart():
        blank = {k: methods_of(part).no_answer(status="unknown") for k, part in model.parts.items()}
    return Solution(**_model_fields(model, blank) | outcome)


def _model_fields(model: Composite, parts: Parts) -> dict[str, Any]:
    first, every = next(iter(parts.values())), list(parts.values())
    is_alike = all(part.measures == first.measures for part in every)
    inputs = [each for part in every for each in part.provenance.get("inputs", ())]
    notes = [note for note in first.notes if all(note in part.notes for part in every)]
    notes += [
        f"{k}: {note}" for k, part in parts.items() for note in part.notes if note not in notes
    ]
    fields = {name: getattr(first, name) for name in SHARED} | {
        "problem": model.kind,
        "measures": model.measures(first.measures if is_alike else "objective"),
        "parameters": model.parameters,
        "conditions": (*conditions_of(model, model.open), *edits_of(model)),
        "notes": tuple(notes),
        "provenance": {"inputs": list({str(each): each for each in inputs}.values())},
    }
    if not model.is_intact("objective"):
        objective = present_objective(model)
        fields |= {"measures": objective.name, "question": question_of(objective)}
    return fields


def report(
    model: Composite, parts: Parts, alone: Parts, follows_parts: bool = True, **outcome: Any
) -> Solution:
    """Make the composite's solution. If it `follows_parts`, theirs give its objective."""
    alone = {name: _better(model, found, parts[name]) for name, found in alone.items()}
    if follows_parts and model.is_intact("objective"):
        model.learn_best_alone(alone)
        score = model.combination().score(np.array(scores_of(model, parts)))
        outcome["objective"] = sense_of(model) * score + 0.0 if np.isfinite(score) else None
    if outcome["status"] == "optimal":
        outcome["bound"] = outcome["objective"]
    elif outcome.get("bound") is not None:
        outcome["bound"] = min(
            outcome["bound"], outcome["objective"], key=lambda v: sense_of(model) * v
        )
    if model.needs_best_alone and model.is_intact("objective") and outcome.get("bound") is not None:
        outcome["bound"] = max(0.0, outcome["bound"])
    unproven = [repr(name) for name, found in alone.items() if found.status != "optimal"]
    if model.needs_best_alone and unproven:
        outcome["status"] = outcome["status"].replace("optimal", "feasible")
        doubt = UNPROVEN_REGRET.format(listing(unproven))
        outcome["message"] = f"{doubt} {outcome.get('message', '')}".strip()
    opened = set((last := list(parts.values())[-1]).open)
    facilities = last.facilities.filter(["site", "x", "y", "cost", "existing"])
    if model.is_nested and "site" in facilities:
        first = {site: name for name, part in reversed(parts.items()) for site in part.open}
        facilities["phase"] = pd.Series([first[site] for site in facilities["site"]], dtype=object)
    return Solution(
        **_model_fields(model, parts) | outcome,
        open=[site for site in model.sites if site in opened],
        facilities=facilities,
        candidates=last.candidates,
        parts=parts,
        overview=_of_phases(parts) if model.is_nested else _of_scenarios(model, parts, alone),
    )


def _better(model: Composite, alone: Solution, within: Solution) -> Solution:
    """Take a part's solution within the whole, if a search that was cut short did worse alone."""
    if alone.status == "optimal" or not within.has_answer:
        return alone
    values = [model.sense_of_parts * (each.objective or 0) for each in (within, alone)]
    return within if not alone.has_answer or values[0] < values[1] else alone


def _common_columns(word: str, parts: Parts) -> dict[str, object]:
    objectives = np.array([part.objective for part in parts.values()], float)
    return {word: pd.Series(list(parts), dtype=object), "objective": objectives}


def _of_scenarios(model: Composite, parts: Parts, alone: Parts) -> pd.DataFrame:
    table = pd.DataFrame(_common_columns("scenario", parts))
    if "chances" in model.parameters:
        table.insert(1, "chance", model.parameters["chances"])
    if alone:
        table["best_alone"] = np.array([found.objective for found in alone.values()], float)
        table["shortfall"] = (
            model.sense_of_parts * (table["objective"] - table["best_alone"])
        ).clip(0) + 0.0
        table["best_is_proven"] = [found.status == "optimal" for found in alone.values()]
    return table.assign(mean_distance=[part.mean_distance for part in parts.values()])


def _of_phases(parts: Parts) -> pd.DataFrame:
    every, table = list(parts.values()), pd.DataFrame(_common_columns("phase", parts))
    sites = every[0].facilities
    today = list(sites["site"][sites["existing"]]) if "existing" in sites else []
    stages = pairwise([today, *(part.open for part in every)])
    opens = [[site for site in now if site not in set(before)] for before, now in stages]
    if all("cost" in part.facilities for part in every):
        table["spending"] = list(map(_cost_of, every, opens))
    table["mean_distance"] = [part.mean_distance for part in every]
    return table.assign(opens=pd.Series(opens, dtype=object))


def _cost_of(part: Solution, sites: list[Hashable]) -> float:
    return float(part.facilities["cost"][part.facilities["site"].isin(sites)].sum())


def own_values(model: Composite) -> dict[str, pd.Series]:
    """Gather the values of the variables that the user added to the composite itself."""
    theirs = added_variables(model)
    return nonzero_values(theirs, [variable.value for variable in theirs])


def load_own_variables(model: Composite, found: Solution) -> None:
    """Give the composite's own variables their values under a solution."""
    opened = set(found.open)
    set_values(model.open, [site in opened for site in model.sites])
    if model.blueprint().owns("worst", vars(model).get("worst")) and model.is_intact("objective"):
        set_values(model.worst, [found.objective or 0.0])
