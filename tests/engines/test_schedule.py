"""The schedule gives turns to the engines that accept a problem, and the incumbent checks them."""

import numpy as np
from helpers import rng, scattered

import pyomo_facloc as fl
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.core.engine import NEVER, NEXT_TURN, Resources
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.core.schedule import run_engines
from pyomo_facloc.errors import SolverLimitError
from pyomo_facloc.modelling.additions import read_additions

PLAN = np.arange(3)


class Logging(fl.Engine):
    """It is spent after three turns, and notes each call."""

    pace = NEXT_TURN

    def log(self, call):
        self.incumbent.notes.append(f"{type(self).__name__}.{call}")

    def start(self):
        self.log("start")
        self.incumbent.offer(PLAN)

    def improve(self, turn):
        self.log("improve")
        self.is_spent = turn.number == 2

    def prove(self, turn):
        self.log("prove")
        return self.pace


def run(*engines):
    model = fl.PMedian(scattered(), 3)
    model.open[model.instance.site_ids[5]].fix(0)
    rules, clock = read_additions(model).rules, Clock()
    incumbent = Incumbent(model.scorer, rules, clock)
    resources = Resources(Backend("highs", clock), rng(), breaks_ties=True)
    run_engines(Problem(model.scorer, rules, engines), incumbent, resources)
    return incumbent


def test_engines_take_turns_until_all_are_spent():
    class Once(Logging):
        pace = NEVER

    turn = ["Logging.improve", "Once.improve", "Logging.prove"]
    starts = ["Logging.start", "Once.start"]
    assert run(Logging, Once).notes == [*starts, *turn, "Once.prove", *turn, *turn]


def test_a_fallback_runs_only_if_no_other_engine_accepts():
    class Declining(Logging):
        scorer_type = str

    class Fallback(Logging):
        is_fallback = True

    assert run(Declining, Fallback).notes[0] == "Fallback.start"
    assert not any("Fallback" in note for note in run(Logging, Fallback).notes)


def test_a_proof_ends_the_turns_and_ties_are_broken_after_it():
    class Proving(Logging):
        def prove(self, turn):
            self.incumbent.prove_no_better_plan()
            return NEXT_TURN

        def break_ties(self):
            self.log("break_ties")

    incumbent = run(Proving, Logging)
    assert incumbent.is_optimal
    assert incumbent.notes[-2:] == ["Logging.improve", "Proving.break_ties"]


def test_the_search_goes_on_when_a_licence_refuses_the_proof():
    class Refused(Logging):
        def prove(self, turn):
            raise SolverLimitError("Too large.")

    notes = run(Refused).notes
    assert notes.count("Refused.improve") == 3
    assert notes.count("No proof was possible. Too large.") == 1


def test_a_plan_that_breaks_a_rule_is_turned_down():
    class Careless(fl.Engine):
        def start(self):
            self.incumbent.offer(np.array([0, 1, 5]))
            self.incumbent.offer(np.array([0, 1, 2, 3]))

    assert run(Careless).best is None
