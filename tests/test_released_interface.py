"""What each release offered still stands. Additions pass; a removal or a change fails.

Only public names are used here. To record a release, add it to `RELEASES`, and run this file as a
script with that release on the path. Never rewrite the record of an earlier one.
"""

import inspect
import io
import json
import re
import runpy
import sys
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from functools import cache
from pathlib import Path
from unittest.mock import patch

import pyomo.environ as pyo
import pytest
import shapely
import typer
from matplotlib.figure import Figure
from reports.small_region import text_of

import pyomo_facloc as fl
from pyomo_facloc.heuristics import algorithms, operators

SAVED = Path(__file__).parent / "saved"
RELEASES = ("1c66f0e", "cd56969", "6edda23")

POINTS = [(0, 0), (3, 4), (7, 1), (12, 9), (20, 2)]
WEIGHTS = [5, 1, 2, 4, 3]
TOWNS = "id,x,y,demand\na,0,0,5\nb,3,4,1\nc,7,1,2\nd,12,9,4\ne,20,2,3\n"
DISTRICTS = "id,x,y,demand,cost,kind\na,0,0,5,4,town\nb,3,4,1,2,farm\nc,7,1,2,3,farm\n"
RIVALS = "id,x,y,demand,rival\na,0,0,5,no\nb,3,4,1,no\nc,7,1,2,yes\n"
MINUTES = "id,a,b,c\na,0,9,12\nb,9,0,7\nc,12,7,0\n"
ZONE = shapely.box(0, 0, 4, 3)
SITE_MODELS = {
    "PCenter": {"p": 2},
    "MSCP": {"p": 2, "radius": 6},
    "PMedian": {"p": 2},
    "LSCP": {"radius": 8},
    "LTCFLP": {"p": 2},
    "TCLP": {"p": 2},
    "PNCPCR": {"p": 2, "capacity": 7, "radius": 9},
    "FixedCharge": {},
    "Attendance": {"p": 2, "radius": 9},
    "MarketShare": {"p": 2},
    "ExpectedCover": {"p": 2, "radius": 8},
    "PDispersion": {"p": 2},
}
CAPACITATED = ("PCenter", "MSCP", "PMedian", "LSCP", "FixedCharge")
FURTHER_ARGUMENTS = {
    "MSCP": [{"capacity": 9, "split": True}],
    "PMedian": [{"capacity": 9, "split": True}, {"max_trip": 11}],
    "LSCP": [{"capacity": 9, "split": True}, {"share": 0.8}, {"share": 0.8, "capacity": 9}],
    "FixedCharge": [{"capacity": 9, "split": True}, {"max_trip": 11}, {"p": 2, "rate": 0.5}],
    "PNCPCR": [{"strict": True}, {"capacity": None}, {"capacity": None, "radius": None}],
    "MarketShare": [{"p": None, "share": 0.5}],
    "ExpectedCover": [{"per_site": 2}],
}


def site_model(name, **more):
    rivals = [4] if name == "MarketShare" else None
    instance = fl.Instance.from_points(
        POINTS, weights=WEIGHTS, costs=[1, 2, 3, 2, 1], competitors=rivals
    )
    return getattr(fl, name)(instance, **SITE_MODELS[name] | more)


def area_model(**more):
    return fl.AreaCoverage(ZONE, [fl.Circle(1), fl.Ellipse(1, 0.5)], **more)


class AnyScorer(fl.Scorer):
    def score(self, plan):
        return 0.0


# Python


def parameters(function):
    """One line: each name with its default, after its kind unless that is the usual one."""
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:  # exceptions have none of their own
        return ""
    shown = []
    for p in found:
        kind = "" if p.kind is p.POSITIONAL_OR_KEYWORD else f"{p.kind.name.lower()} "
        default = p.default if p.default is p.empty else getattr(p.default, "__name__", p.default)
        shown.append(f"{kind}{p.replace(annotation=p.empty, default=default)}")
    return " | ".join(shown)


#: What the docs name of each kind of object.
MEMBERS = {
    "Instance": "from_points demand_ids site_ids n_demand n_sites weights demand_xy site_xy "
    "capacities costs existing forbidden distances loads groups boundaries",
    "Instance.distances": "block",
    "SiteModel": "problem measures make_scorer declare_outline declare_algebra load_outline scorer "
    "instance p radius formulation build is_built open sites demand objective",
    "Scorer": "score distances",
    "Solution": "status objective bound gap message problem parameters method solver seconds open "
    "assignments facilities mean_distance longest_trip front placements layout candidates "
    "summary to_dict plot access by_group within grouped_by with_travel also boundaries "
    "to_geodataframe",
    "Front": "status table extremes knee diverse load plot set_coverage alpha_beta hypervolume",
    "FrontPoint": "imbalance mean_distance open",
    "Sweep": "values table plot to_dict",
    "Comparison": "table histories plot to_dict",
    "Formulation": "to_markdown to_latex",
    "FormulationCheck": "passed fault message instance plan table plot",
    "Circle": "r",
    "Ellipse": "a b",
    "Zone": "geometry geographic",
    "as_pymoo()": "sites",
    "RandomKeyDecoder": "sites",
    "SolverFactory()": "solve options available",
}


def samples():
    model, front = site_model("MSCP"), fl.pareto_front(site_model("TCLP"))
    return {
        "Instance": model.instance,
        "Instance.distances": model.instance.distances,
        "SiteModel": model,
        "Scorer": AnyScorer(model.instance),
        "Solution": fl.solve(model, "greedy"),
        "Front": front,
        "FrontPoint": front[0],
        "Sweep": fl.sweep(model, p=[1], method="greedy"),
        "Comparison": fl.compare(model, ["greedy"]),
        "Formulation": fl.formulation(model),
        "FormulationCheck": fl.check_formulation(fl.PCenter, fl.PMedian, p=1),
        "Circle": fl.Circle(1),
        "Ellipse": fl.Ellipse(2, 1),
        "Zone": fl.Zone(ZONE),
        "as_pymoo()": fl.as_pymoo(model),
        "RandomKeyDecoder": fl.RandomKeyDecoder(model),
        "SolverFactory()": pyo.SolverFactory("facloc.auto"),
    }


def signatures():
    found = {
        f"{module.__name__.rpartition('.')[2]}.{name}": parameters(getattr(module, name))
        for module in (fl, algorithms, operators)
        for name in module.__all__
    }
    for title, owner in samples().items():
        for name in MEMBERS[title].split():
            member = getattr(owner, name)
            found[f"{title}.{name}"] = (
                parameters(member) if inspect.ismethod(member) else "attribute"
            )
    return found


def bases():
    """The public classes, Pyomo's and pymoo's among them, that each of ours can stand in for."""
    classes = {
        name: getattr(module, name)
        for module in (fl, algorithms, operators)
        for name in module.__all__
    }
    known = {*fl.__all__, "ValueError", "UserWarning", "ConcreteModel", "Problem", "Algorithm"}
    known |= {"Sampling", "Selection", "Crossover", "Mutation", "Repair", "Survival"}
    return {
        name: sorted({base.__name__ for base in kind.__mro__[1:]} & known)
        for name, kind in classes.items()
        if inspect.isclass(kind)
    }


def plugins():
    return {"names": sorted(name for name in pyo.SolverFactory if name.startswith("facloc."))}


# Models


def variants():
    for name in SITE_MODELS:
        extras = (
            [{}, {"capacity": 9}, {"capacity": 9, "budget": 9}] if name in CAPACITATED else [{}]
        )
        if "budget" in inspect.signature(getattr(fl, name)).parameters:
            extras.append({"budget": 9})
        extras += FURTHER_ARGUMENTS.get(name, [])
        for formulation in (None, *getattr(fl, name).formulations):
            for extra in extras if formulation else [{}]:
                yield name, {"formulation": formulation} | extra
    for formulation in fl.AreaCoverage.formulations:
        grid = {"resolution": 3} if formulation == "grid" else {}
        for extra in ({}, {"min_distance": 1}):
            yield "AreaCoverage", {"formulation": formulation} | grid | extra


def components():
    found = {}
    for name, arguments in variants():
        model = site_model(name, **arguments) if name in SITE_MODELS else area_model(**arguments)
        title = f"{name}({', '.join(f'{key}={value}' for key, value in arguments.items())})"
        found[title] = {
            part.local_name: part.ctype.__name__
            + (f"[{len(part)}]" if part.is_indexed() or part.ctype is pyo.Set else "")
            for part in model.component_objects(descend_into=False)
        }
    return found


# The command line


def facloc(*arguments):
    """Run `python -m pyomo_facloc` in this process. Returns the exit code, stdout and stderr."""
    code, out, err = 0, io.StringIO(), io.StringIO()
    with (
        patch.object(sys, "argv", ["facloc", *map(str, arguments)]),
        redirect_stdout(out),
        redirect_stderr(err),
    ):
        try:
            runpy.run_module("pyomo_facloc", run_name="__main__")
        except SystemExit as ending:
            code = ending.code
    return code, out.getvalue(), err.getvalue()


def flags():
    with patch.object(typer.Typer, "__call__", autospec=True) as call:
        facloc()
    root, found = typer.main.get_command(call.call_args.args[0]), {}
    for name, command in {"facloc": root, **root.commands}.items():
        options = [p for p in command.params if p.param_type_name == "option"]
        arguments = [p.metavar for p in command.params if p not in options]
        found[name] = {"arguments": " ".join(arguments)} | {
            flag: ("switch" if p.is_flag else "values" if p.multiple else "value")
            + ("" if p.default is None else f", default {p.default}")
            for p in options
            for flag in (*p.opts, *p.secondary_opts)
        }
    return found


def key_paths(document, prefix=""):
    if isinstance(document, list):
        return {path for item in document for path in key_paths(item, f"{prefix}[]")}
    if not isinstance(document, dict):
        return {prefix[1:]}
    return {p for key, item in document.items() for p in key_paths(item, f"{prefix}.{key}")}


COMMANDS = [
    "solve p-center TOWNS -p 2",
    "solve mscp TOWNS -p 2 --radius 6",
    "solve p-median TOWNS -p 2 --alternatives 2",
    "solve lscp TOWNS --radius 8",
    "solve ltcflp TOWNS -p 2",
    "solve tclp TOWNS -p 2",
    "solve pncpcr TOWNS -p 2 --capacity 7 --radius 9",
    "solve area example:kharkiv --method multistart --iterations 1",
    "sweep p-median TOWNS -p 1-2",
    "evaluate p-median TOWNS --plan a,b",
    "compare p-median TOWNS -p 2 --methods greedy,mip",
    "solvers",
    "solve fixed-charge DISTRICTS --rate 0.5 --max-trip 6",
    "solve p-median TOWNS -p 2 --capacity 8 --split",
    "solve lscp TOWNS --radius 8 --share 0.8",
    "solve p-median DISTRICTS -p 1 --group kind --within 5,10 --also bus=MINUTES",
    "sweep mscp DISTRICTS -p 1 --radius 3,6 --group kind --within 5",
    "evaluate p-center DISTRICTS --plan a --group kind --also bus=MINUTES",
    "solve attendance TOWNS -p 2 --radius 9",
    "solve market-share RIVALS -p 1 --competitor rival",
    "solve expected-cover TOWNS -p 3 --radius 8 --per-site 2",
    "solve p-dispersion TOWNS -p 2",
]


@cache
def run_command(command):
    """The JSON that a command prints, and the files that it writes with --out."""
    with tempfile.TemporaryDirectory() as folder:
        words, out = command.split(), Path(folder, "out")
        files = {"TOWNS": TOWNS, "DISTRICTS": DISTRICTS, "RIVALS": RIVALS, "MINUTES": MINUTES}
        for name, text in files.items():
            (path := Path(folder, f"{name.lower()}.csv")).write_text(text)
            words = [word.replace(name, str(path)) for word in words]
        code, printed, err = facloc(*words, "--json", *["--out", out] * (command != "solvers"))
        assert code == 0, err
        written = [path.relative_to(out).as_posix() for path in out.rglob("*.*")]
    return json.loads(printed), sorted(written)


def json_keys():
    return {command: sorted(key_paths(run_command(command)[0])) for command in COMMANDS}


def written_files():
    return {command: run_command(command)[1] for command in COMMANDS}


# Saved solutions


def plan_with_groups():
    instance = fl.Instance.from_points(
        POINTS,
        weights=WEIGHTS,
        groups=["town", "farm", "farm", "town", "farm"],
        boundaries=[shapely.Point(point).buffer(1, quad_segs=1) for point in POINTS],
    )
    by_bus = fl.Instance(2 * instance.distances.block())
    return replace(fl.solve(fl.PMedian(instance, 2)).with_travel("bus", by_bus), within=(5.0, 9.0))


def solutions():
    made = {site_model(name).problem: fl.solve(site_model(name)) for name in SITE_MODELS}
    return made | {
        "capacitated": fl.solve(site_model("PMedian", capacity=8, budget=9)),
        "no-plan": fl.solve(site_model("PCenter", budget=1)),
        "front": fl.pareto_front(site_model("TCLP")).to_solution(),
        "area": fl.evaluate(area_model(), [(1, 1, 0), (3, 2, 0)]),
        "split": fl.solve(site_model("PMedian", capacity=7.5, split=True)),
        "split-cover": fl.solve(site_model("MSCP", capacity=4, split=True)),
        "max-trip": fl.solve(site_model("PMedian", max_trip=11)),
        "share": fl.solve(site_model("LSCP", share=0.8)),
        "groups": plan_with_groups(),
    }


def columns():
    tables = ("assignments", "facilities", "candidates", "placements")
    return {
        name: [f"{table}.{column}" for table in tables for column in getattr(solution, table)]
        for name, solution in solutions().items()
    }


def saved_text(solution):
    with tempfile.TemporaryDirectory() as folder:
        fl.write_solution(solution, folder)
        return Path(folder, "solution.json").read_text(encoding="utf-8")


# The comparison

SECTIONS = [signatures, bases, plugins, components, flags, json_keys, written_files, columns]


PRIVATE_PARAMETER = r" \| keyword_only _\S+"


def losses(then, now, where=""):
    """What `then` has and `now` lacks. Lists are sets of names."""
    if isinstance(then, dict):
        for key, value in then.items():
            yield from (
                losses(value, now[key], f"{where} {key}")
                if key in now
                else [f"{where} {key} is gone"]
            )
    elif isinstance(then, list):
        yield from (f"{where} {name} is gone" for name in then if name not in now)
    elif then != now and (then, now) != ("value", "values"):  # a flag may come to take several
        yield f"{where} was {then!r}, and is {now!r}"


def without_additions(then, now):
    """The signature `now`, less the new parameters that no released call would notice."""
    old, new = (list(filter(None, text.split(" | "))) for text in (then, now))
    kept = []
    for parameter in new:
        is_optional = "=" in parameter or parameter.startswith("var_")
        is_by_name = parameter.startswith(("keyword_only ", "var_keyword "))
        shifts_others = not is_by_name and any(
            p not in kept and not p.startswith(("keyword_only ", "var_keyword ")) for p in old
        )
        if parameter in old or not is_optional or shifts_others:
            kept.append(parameter)
    by_name = sorted((p for p in kept if p.startswith("keyword_only ") and p in old), key=old.index)
    return " | ".join(
        by_name.pop(0) if p.startswith("keyword_only ") and p in old else p for p in kept
    )


@pytest.mark.parametrize("section", SECTIONS)
def test_nothing_released_is_lost(section):
    present = section()
    for release in RELEASES:
        record = json.loads((SAVED / f"interface-{release}.json").read_text(encoding="utf-8"))
        then, now = record.get(section.__name__, {}), present
        if section is signatures:
            then = {name: re.sub(PRIVATE_PARAMETER, "", text) for name, text in then.items()}
            now = {name: re.sub(PRIVATE_PARAMETER, "", text) for name, text in now.items()}
            now = {name: without_additions(then.get(name, ""), text) for name, text in now.items()}
        assert not list(losses(then, now, release))


@pytest.mark.parametrize(
    ("now", "is_compatible"),
    [
        (lambda a, b=1, new=0, *, d=3, more=0, c=2, **options: 0, True),
        (lambda a, new=0, b=1, *, c=2, d=3: 0, False),
        (lambda a, b=2, *, c=2, d=3: 0, False),
        (lambda a, *, b=1, c=2, d=3: 0, False),
        (lambda a, b=1, *, c=2: 0, False),
        (lambda a, b=1, *, c=2, d=3, new: 0, False),
        (lambda renamed, b=1, *, c=2, d=3: 0, False),
    ],
)
def test_only_additions_pass_as_the_same_signature(now, is_compatible):
    then = parameters(lambda a, b=1, *, c=2, d=3: 0)
    assert (without_additions(then, parameters(now)) == then) == is_compatible


def leaves(document, prefix=""):
    if not isinstance(document, dict | list):
        return {prefix: document}
    items = document.items() if isinstance(document, dict) else enumerate(document)
    return {k: v for key, item in items for k, v in leaves(item, f"{prefix}/{key}").items()}


@pytest.mark.parametrize("path", sorted(SAVED.glob("*-v1.json")), ids=lambda path: path.stem)
def test_a_released_solution_opens_whole_with_a_report_and_a_plot(path, tmp_path):
    fl.write_solution(solution := fl.read_solution(path), tmp_path)
    then, now = (
        leaves(json.loads(each.read_bytes())) for each in (path, tmp_path / "solution.json")
    )
    # How text is typed is up to pandas, and a later format may be written.
    then = {k: v for k, v in then.items() if k != "/format_version" and v not in ("str", "object")}
    assert not list(losses(then, now))
    assert solution.status in solution.summary()
    assert f"status {solution.status}" in text_of(tmp_path)
    assert not solution.has_answer or solution.plot(ax=Figure().add_subplot()).axes


@pytest.mark.parametrize("command", ["solve", "solve p-center", "sweep", "evaluate", "compare"])
def test_a_missing_argument_is_a_usage_error(command):
    code, out, err = facloc(*command.split())
    assert code == 2 and "Missing argument" in err and "Traceback" not in out + err


if __name__ == "__main__":
    record = json.dumps({part.__name__: part() for part in SECTIONS}, indent=1) + "\n"
    texts = {f"interface-{RELEASES[-1]}": record}
    texts |= {f"{name}-{RELEASES[-1]}-v1": saved_text(plan) for name, plan in solutions().items()}
    for name, text in texts.items():
        with (SAVED / f"{name}.json").open("x", encoding="utf-8") as file:
            file.write(text)
