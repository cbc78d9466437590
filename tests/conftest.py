import gc
import os
import signal
import threading
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent

# Notebooks and other child processes then run this checkout, and share its compiled kernels.
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
# The tests try the machine code. Those in compiling/ hold plain Python to the same results.
os.environ.setdefault("FACLOC_COMPILE", "always")
os.environ.setdefault("MPLBACKEND", "Agg")
# The tests already keep every core busy.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Pyomo, numba and matplotlib make many objects, and scanning them often slows every test.
gc.set_threshold(100_000)
# A shell starts background jobs with Ctrl-C ignored, and some tests send it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def no_coverage_while_compiling():
    """numba's compiler is Python, and takes far longer while coverage follows its calls."""
    from coverage import Coverage
    from numba.core import event

    class Pause(event.Listener):
        depth = 0

        def on_start(self, _):
            if threading.current_thread() is threading.main_thread():
                self.depth += 1
                if self.depth == 1:
                    measuring.stop()

        def on_end(self, _):
            if threading.current_thread() is threading.main_thread():
                self.depth -= 1
                if self.depth == 0:
                    measuring.start()

    if (measuring := Coverage.current()) is not None:
        event.register("numba:compile", Pause())


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("FACLOC_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the benchmark data is not there; set FACLOC_DATA")
    return folder


@pytest.fixture(autouse=True)
def pictures_only_where_they_are_read(request, monkeypatch):
    """A report's figures are always made, but only some tests pay for turning them into images."""
    if not request.node.get_closest_marker("pictures"):
        monkeypatch.setattr("pyomo_facloc.reports.page.markup.picture", lambda *_: "<img>")


@pytest.fixture
def always_searching(monkeypatch):
    """Have the engines search a small problem too, so that brute force can check the search."""
    monkeypatch.setattr("pyomo_facloc.core.problem.SMALL_PAIRS", 0)


@pytest.fixture
def write(tmp_path):
    def write_file(name, content):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write_file
