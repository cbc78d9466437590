"""Whether another Python process can be started. Inside an application such as QGIS it cannot."""

import math
import re
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from pathlib import Path

#: An executable that has not answered after this many seconds is taken not to be Python.
STARTING_SECONDS = 3.0
PYTHON_NAME = re.compile(r"python|pypy", re.I)
#: The exit code by which a trial process shows that it ran our code, in our version of Python.
ANSWER = 42
#: On Windows, this keeps a console window from opening for the process.
NO_WINDOW: int = getattr(subprocess, "CREATE_NO_WINDOW", 0)


def can_start_python(seconds: float = math.inf) -> bool:
    """Say whether `sys.executable` runs Python code, and wait at most `seconds` to find out.

    Each executable is tried once. A trial that outlasts the wait goes on, for later calls.
    """
    executable = str(sys.executable or "")
    if getattr(sys, "frozen", False) or not PYTHON_NAME.search(Path(executable).name):
        return False  # to try it could open a second window of the application
    try:
        return _trial_of(executable).result(min(seconds, 2 * STARTING_SECONDS))
    except TimeoutError:
        return False


@cache
def _trial_of(executable: str) -> Future[bool]:
    thread = ThreadPoolExecutor(1)
    trial = thread.submit(_runs_python, executable)
    thread.shutdown(wait=False)
    return trial


def _runs_python(executable: str) -> bool:
    code = f"import sys; sys.exit({ANSWER} * (sys.version_info[:2] == {sys.version_info[:2]}))"
    try:
        ended = subprocess.run(
            [executable, "-P", "-c", code],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            timeout=STARTING_SECONDS,
            start_new_session=True,
            creationflags=NO_WINDOW,
        )
    except (OSError, subprocess.TimeoutExpired):
        return False
    return ended.returncode == ANSWER
