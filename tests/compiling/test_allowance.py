"""When a kernel runs as plain Python, when it is compiled, and what the user hears of that."""

import importlib
import json
import os
import subprocess
import sys
import time
from collections import namedtuple
from types import ModuleType

import numpy as np
import pytest
from conftest import ROOT
from helpers import facloc
from small_studies import studies

import pyomo_facloc as fl
from pyomo_facloc.cli import terminal
from pyomo_facloc.compiling import compile_watch, kernel, kernels, plain_time, step, watch
from pyomo_facloc.compiling.fingerprint import fingerprint
from pyomo_facloc.core.clock import Clock

Tally = namedtuple("Tally", "counts")


@step
def _add_one(tally):
    tally.counts[0] += 1


def count_up(tally, times):
    for _ in range(times):
        _add_one(tally)
    return tally.counts[0]


def wrap_around(small):
    small[0] += 1
    return small[1] * small[1]


@pytest.fixture
def allowance(monkeypatch, tmp_path):
    """That of a new process, whose cache is empty."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(kernels, "allowance", fresh := plain_time.Allowance("auto"))
    return fresh


def tally(size=1):
    return Tally(np.zeros(size, np.int64))


def test_a_little_work_compiles_nothing_and_returns_pythons_numbers(allowance):
    counting = kernel(count_up)
    assert [type(total := counting(tally(), 5)), total] == [int, 5]
    assert counting.compiled.signatures == []


def test_a_call_that_takes_too_long_is_undone_and_compiled(allowance):
    counting = kernel(count_up)
    allowance.charge("another kernel", plain_time.STUDY_SECONDS)
    assert counting(counts := tally(), 10**9) == counts.counts[0] == 10**9


def test_many_short_calls_add_up(allowance):
    counting, counts = kernel(count_up), tally(plain_time.SMALL_CELLS + 1)
    for calls in range(1, 10**5):
        assert counting(counts, 1000) == 1000 * calls
        if counting.compiled.signatures:
            break
    assert 1 < calls < 10**5 - 1


def test_large_arrays_and_long_work_are_compiled_at_once(allowance):
    large, withheld = kernel(count_up), kernel(wrap_around)
    large(tally(plain_time.MOST_CELLS + 1), 1)
    with allowance.withheld():
        withheld(np.ones(2))
    assert large.compiled.signatures and withheld.compiled.signatures


def test_where_python_would_overflow_machine_code_decides(allowance):
    small = np.array([0, 100], np.int8)
    assert [kernel(wrap_around)(small), small[0]] == [10_000, 1]


def test_code_on_disk_is_used_however_little_the_work(allowance):
    kernel(count_up)(tally(plain_time.MOST_CELLS + 1), 1)
    (counting := kernel(count_up))(tally(), 1)
    assert sum(counting.compiled.stats.cache_hits.values()) == 1


def test_plain_python_takes_none_of_a_time_limit(allowance):
    @kernel
    def look_at_the_clock():
        before = clock.elapsed
        time.sleep(0.05)
        return clock.elapsed - before

    clock = Clock()
    assert abs(look_at_the_clock()) < 0.04


def test_python_cannot_call_a_step():
    with pytest.raises(TypeError, match="Only a kernel can call _add_one"):
        _add_one(tally())


def test_an_unknown_setting_is_refused():
    with pytest.raises(fl.InputError, match="FACLOC_COMPILE must be auto or always, not 'yes'"):
        plain_time.Allowance("yes")


def test_a_long_compilation_tells_how_far_it_is(allowance, monkeypatch, caplog):
    monkeypatch.setattr(watch, "_is_ours", lambda _: True)
    monkeypatch.setattr(watch, "MESSAGE_INTERVAL", 0.0)
    for name, value in (("_told_at", None), ("_n_compiled", 0), ("is_telling", True)):
        monkeypatch.setattr(compile_watch, name, value)
    with allowance.withheld():
        kernel(wrap_around)(np.ones(2))
        kernel(wrap_around)(np.ones(2, int))
    assert "`facloc compile`" in caplog.messages[0]
    assert caplog.messages[-1].startswith("Still compiling")


@pytest.mark.parametrize("nesting", [0, 1])
def test_the_log_repeats_no_result_while_code_compiles(nesting, monkeypatch, capfd):
    monkeypatch.setattr(terminal, "LOG_SECONDS", 0.01)
    monkeypatch.setattr(compile_watch, "nesting", nesting)
    with terminal.Ticker() as ticker:
        ticker.show("best 7")
        time.sleep(0.3)
    assert ("best 7" in capfd.readouterr().err) == (nesting == 0)


def in_a_new_process(code, folder):
    paths = os.pathsep.join([str(ROOT / "tests"), os.environ["PYTHONPATH"]])
    own = {"NUMBA_CACHE_DIR": str(folder / "cache"), "FACLOC_COMPILE": "auto", "PYTHONPATH": paths}
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, cwd=folder, env=os.environ | own, text=True).strip()


SMALL_STUDIES = """
import json, pyomo_facloc as fl, small_studies
from pyomo_facloc.compiling import allowance
allowance.charge("the speed of this machine", -1000)
studies = small_studies.studies()
del studies["area coverage"]
print(json.dumps({name: fl.solve(make(), seed=3).open for name, make in studies.items()}))
"""


def test_small_studies_compile_nothing_and_give_the_compiled_answers(tmp_path):
    plans = json.loads(in_a_new_process(SMALL_STUDIES, tmp_path))
    assert list(tmp_path.rglob("*.nbi")) == []
    assert plans == {name: fl.solve(studies()[name](), seed=3).open for name in plans}


@pytest.fixture
def run_installed(allowance, monkeypatch, tmp_path):
    """Write modules of a package, import it anew, and give its kernel's result and cache hits."""
    (package := tmp_path / "installed").mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # which is stale only after a second

    def run(**modules):
        for name, source in modules.items():
            (package / f"{name}.py").write_text(source)
        importlib.invalidate_caches()
        try:
            caller = importlib.import_module("installed.caller")
            with allowance.withheld():
                return caller.run(), sum(caller.total.compiled.stats.cache_hits.values())
        finally:
            for name in [name for name in sys.modules if name.partition(".")[0] == "installed"]:
                del sys.modules[name]

    return run


OF_A_PAIR = """
from collections import namedtuple
from pyomo_facloc.compiling import kernel
{0} = namedtuple("{0}", "a b")
@kernel
def total(pair):
    return pair.a + pair.b
def run():
    return total({0}(1, 2))
"""


def test_a_cache_that_names_a_type_which_is_gone_is_replaced(run_installed):
    runs = [run_installed(caller=OF_A_PAIR.format(name)) for name in ("Old", "Renamed")]
    assert runs == [(3, 0), (3, 0)]
    assert run_installed() == (3, 1)


OF_A_CALLEE = """
from installed.callee import scaled
from pyomo_facloc.compiling import kernel
@kernel
def total(number):
    return scaled(number) + 1
def run():
    return total(3)
"""
CALLEE = """
from pyomo_facloc.compiling import step
@step
def scaled(number):
    return {0} * number
"""


def test_an_upgrade_of_a_callee_alone_is_seen(run_installed):
    assert run_installed(caller=OF_A_CALLEE, callee=CALLEE.format(2)) == (7, 0)
    assert run_installed() == (7, 1)
    assert run_installed(callee=CALLEE.format(5)) == (16, 0)


CALLER = """
from pyomo_facloc.compiling import kernel, step
@step
def inner(pair):
    return pair.a * other.FACTOR + SHIFT
@kernel
def outer(pair: Pair):
    return inner(pair)
"""
STUDY = """
import collections, study as other
Pair, FACTOR, SHIFT = collections.namedtuple("Pair", "a b"), 2, 1
"""


@pytest.mark.parametrize("change", [{}, {"factor": 3}, {"shift": 0.5}, {"fields": "b a"}])
def test_the_fingerprint_covers_what_other_files_define(change):
    def digest(factor=2, shift=0, fields="a b"):
        (other := ModuleType("study.other")).FACTOR = factor
        names = {"other": other, "SHIFT": shift, "Pair": namedtuple("Pair", fields)}
        exec(CALLER, names := names | {"__name__": "study.caller"})
        return fingerprint(names["outer"])

    assert (digest(**change) == digest()) == (not change)


@pytest.mark.parametrize(
    "removal",
    [
        "del numba.core.caching.FunctionCache",
        "numba.core.caching.IndexDataCacheFile.__init__ = lambda *_, **__: None",
    ],
)
def test_kernels_still_run_without_numbas_private_names(removal, tmp_path):
    (tmp_path / "caller.py").write_text(f"from study import Pair, SHIFT, other{CALLER}")
    (tmp_path / "study.py").write_text(STUDY)
    code = f"import numba.core.caching; numba.njit(lambda: 0)(); {removal}; import caller"
    assert in_a_new_process(f"{code}; print(caller.outer(caller.Pair(5, 6)))", tmp_path) == "11"
    assert list(tmp_path.rglob("*.nbi")) == []


def test_the_command_compiles_what_a_study_then_loads(tmp_path):
    code = """
import numpy as np
import pyomo_facloc as fl
from pyomo_facloc.compiling import ahead
from pyomo_facloc.engines.covering import scorer
ahead.compile_module(scorer.__name__)
del scorer._add_weight_by_owner.compiled  # as in a later run
fl.MSCP(fl.Instance([[1, 2]]), 1, 1).scorer.rank_swaps(np.array([0]), np.array([1]))
print(sum(scorer._add_weight_by_owner.compiled.stats.cache_hits.values()))
"""
    assert in_a_new_process(code, tmp_path) == "1"


def test_the_command_goes_through_every_module(monkeypatch):
    monkeypatch.setattr("pyomo_facloc.cli.compiling.compile_module", (seen := []).append)
    run = facloc("compile", "--jobs", 1)
    sources = {path: path.read_text("utf-8") for path in (ROOT / "pyomo_facloc").rglob("*.py")}
    with_kernels = [text for text in sources.values() if "_kernel\n" in text or "@kernel\n" in text]
    assert (run.exit_code, len(set(seen))) == (0, len(with_kernels))
    assert f"{len(seen)} of {len(seen)}" in run.stderr and "ready" in run.stdout
