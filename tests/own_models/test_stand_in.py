"""A script that works with HiGHS gives the same with `facloc.auto`."""

import io

import network_models as models
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common import util
from pyomo.contrib.solver.common.factory import SolverFactory as ContribFactory

import pyomo_facloc as fl


def small(shape=models.big_m):
    return shape(models.Region(3, 4, 12))


def hard():
    return models.three_layers(models.Region(1, 60, 150))


def as_lp(model, sense=pyo.minimize):
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    model.cost.set_value(model.cost.expr * int(sense))
    model.cost.sense = sense
    model.dual, model.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    return model


def optimum(model):
    pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0})
    return pyo.value(model.cost)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("loads", [True, False])
def test_a_linear_program_gets_its_duals(sense, loads):
    ours, theirs = as_lp(small(), sense), as_lp(small(), sense)
    results = pyo.SolverFactory("facloc.auto").solve(ours, load_solutions=loads)
    if not loads:
        assert len(ours.dual) == 0
        ours.solutions.load_from(results)
    assert "Solved as written" in results.solver.termination_message
    assert pyo.value(ours.cost) == pytest.approx(optimum(theirs))
    for name in ("met", "use", "tied"):
        expected = [theirs.dual[row] for row in theirs.component(name).values()]
        found = [ours.dual[row] for row in ours.component(name).values()]
        assert found == pytest.approx(expected, abs=1e-6)
    expected = [theirs.rc[flow] for flow in theirs.send.values()]
    assert [ours.rc[flow] for flow in ours.send.values()] == pytest.approx(expected, abs=1e-6)


def test_a_mip_says_that_it_has_no_duals():
    model = small()
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    with pytest.warns(fl.FaclocWarning, match="only an LP has duals"):
        fl.solve(model)


def test_a_model_without_an_objective_is_only_satisfied():
    model = small()
    model.cost.deactivate()
    names = list(model.component_map())
    found = fl.solve(model)
    assert found.status == "optimal" and "lacks an objective" in found.message
    assert list(model.component_map()) == names
    assert all(row.body() == pytest.approx(row.ub) for row in model.met.values())


@pytest.mark.parametrize("shape", [models.whole_units, models.disjunctions])
def test_sites_that_are_counts_or_disjuncts(shape):
    found = fl.solve(model := small(shape))
    assert len(found.candidates) == 4 and not found.message
    assert found.objective == pytest.approx(optimum(small(shape)))
    assert len(found.open) == sum(pyo.value(out) > 1e-6 for out in model.out.values())
    assert fl.solution(model).open == found.open
    assert fl.evaluate(model, found.open).objective == pytest.approx(found.objective)


def test_a_variable_for_each_site():
    region = models.Region(3, 4, 12)
    model = models.big_m(region)
    model.tied.deactivate()
    for j in region.sites:
        model.add_component(f"depot_{j}", built := pyo.Var(domain=pyo.Binary))
        model.add_component(f"tie_{j}", pyo.Constraint(expr=model.out[j] <= 1e3 * built))
        model.cost.expr += region.rent[j] * built
    model.open.fix(0)
    found = fl.solve(model)
    assert found.objective == pytest.approx(optimum(small()))
    assert {f"depot_{j}" for j in region.sites} <= set(map(str, found.candidates["site"]))


def test_all_the_likely_site_variables_are_taken():
    found = fl.solve(small(models.three_layers))
    assert len(found.candidates) == 4 + 2 + 2
    assert found.objective == pytest.approx(optimum(small(models.three_layers)))


def test_the_backends_options_and_pyomos_keywords_are_passed_on(tmp_path):
    solver, log = pyo.SolverFactory("facloc.auto"), tmp_path / "highs.log"
    solver.solve(small(), options={"presolve": "off"}, logfile=str(log), solnfile=None)
    assert "HiGHS" in log.read_text()
    results = solver.solve(hard(), options={"mip_rel_gap": 0.5}, logfile=None, timelimit=50)
    assert results.solver.wallclock_time < 45 and "time" not in results.solver.termination_message
    with pytest.raises(fl.InputError, match="no option presolv\\."):
        solver.solve(small(), options={"presolv": "on"})
    with pytest.raises(fl.InputError, match="does not accept the option presolve"):
        solver.solve(small(), options={"presolve": "maybe"})


def test_another_backends_options():
    pytest.importorskip("pyscipopt")
    solver = pyo.SolverFactory("facloc.auto", options={"solver": "scip"})
    results = solver.solve(small(), options={"presolving/maxrounds": 1})
    assert results.solver.termination_condition == "optimal"
    with pytest.raises(fl.InputError, match="no option presolving/rounds"):
        solver.solve(small(), options={"presolving/rounds": 1})


def test_the_plugin_keeps_its_ending_when_time_runs_out():
    solver = pyo.SolverFactory("facloc.auto")
    solver.config.time_limit = 1.5
    ended = solver.solve(hard()).solver
    assert ended.termination_condition in ("feasible", "noSolution")
    assert "time limit of 1.5 s" in ended.termination_message


def test_unbounded_is_an_ending_if_nothing_is_to_be_loaded():
    model, solver = small(), pyo.SolverFactory("facloc.auto")
    model.grant = pyo.Var()
    model.cost.expr -= model.grant
    assert solver.solve(model, load_solutions=False).solver.termination_condition == "unbounded"
    with pytest.raises(fl.SolverError, match="unbounded"):
        solver.solve(model)


def test_the_new_interface():
    model, solver = small(), ContribFactory("facloc.auto")
    results = solver.solve(model, load_solutions=False, seed=2, solver_options={"presolve": "on"})
    assert results.termination_condition.name == "convergenceCriteriaSatisfied"
    assert results.incumbent_objective == pytest.approx(optimum(small()))
    assert model.open[0].value is None
    results.solution_loader.load_vars()
    assert pyo.value(model.cost) == pytest.approx(results.objective_bound)
    with pytest.raises(util.NoDualsError):
        results.solution_loader.get_duals()
    relaxed, theirs = as_lp(small()), as_lp(small())
    optimum(theirs)
    duals = solver.solve(relaxed).solution_loader.get_duals([relaxed.met[0]])
    assert duals == {relaxed.met[0]: pytest.approx(theirs.dual[theirs.met[0]])}


def test_the_new_interface_says_why_it_stopped():
    solver = ContribFactory("facloc.auto")
    solver.config.time_limit, lenient = 1.5, {"raise_exception_on_nonoptimal_result": False}
    results = solver.solve(hard(), load_solutions=False, **lenient)
    assert results.termination_condition.name == "maxTimeLimit"
    model = small()
    model.open.fix(0)
    results = solver.solve(model, load_solutions=False, **lenient)
    assert results.termination_condition.name == "provenInfeasible"
    with pytest.raises(util.NoOptimalSolutionError):
        solver.solve(model)
    with pytest.raises(util.NoFeasibleSolutionError):
        solver.solve(model, **lenient)


@pytest.mark.parametrize("method", ["auto", "mip"])
def test_an_infeasible_model_without_sites(method):
    model = pyo.ConcreteModel()
    model.x = pyo.Var([0, 1], bounds=(0, 10))
    model.much = pyo.Constraint(expr=model.x[0] + model.x[1] >= 30)
    model.cost = pyo.Objective(expr=model.x[0])
    assert fl.solve(model, method).status == "infeasible"


def test_names_that_highs_shares_with_us():
    solver, log = pyo.SolverFactory("facloc.auto"), io.StringIO()
    results = solver.solve(small(), options={"solver": "simplex", "threads": 0, "time_limit": "9"})
    assert results.solver.termination_condition == "optimal"
    with pytest.raises(fl.InputError, match="relax_integer_vars"):
        solver.solve(small(), options={"solve_relaxation": True})
    ContribFactory("facloc.mip").solve(small(), tee=log, solver_options={"solver": "simplex"})
    assert "HiGHS" in log.getvalue()
