import os
import subprocess
import sys

KERNEL = """
from collections import namedtuple
from pyomo_facloc.compiling import kernel
{0} = namedtuple("{0}", "a b")
@kernel
def total(pair):
    return pair.a + pair.b
def run():
    return total({0}(1, 2)), sum(total.stats.cache_hits.values())
"""


def test_a_cache_that_names_a_type_which_is_gone_is_replaced(tmp_path):
    def run(name=None):
        if name:
            (tmp_path / "adding.py").write_text(KERNEL.format(name))
        command = [sys.executable, "-B", "-c", "import adding; print(adding.run())"]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip()

    assert [run("Old"), run("Renamed"), run()] == ["(3, 0)", "(3, 0)", "(3, 1)"]
