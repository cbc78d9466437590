import hashlib
import os
import signal
import tempfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def _kernel_sources_digest():
    sources = [path.read_bytes() for path in sorted((ROOT / "pyomo_facloc").rglob("*.py"))]
    kernels = [text for text in sources if b"pyomo_facloc.compiling" in text or b"numba" in text]
    return hashlib.sha256(b"".join(kernels)).hexdigest()[:16]


# numba's cache notices edits to a kernel's own file, but not to the files of those it calls.
_CACHE = Path(tempfile.gettempdir()) / f"facloc-kernels-{_kernel_sources_digest()}"
os.environ.setdefault("NUMBA_CACHE_DIR", str(_CACHE))
os.environ.setdefault("MPLBACKEND", "Agg")
# A shell starts background jobs with Ctrl-C ignored, and some tests send it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("FACLOC_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the benchmark data is not there; set FACLOC_DATA")
    return folder


@pytest.fixture
def write(tmp_path):
    def write_file(name, content):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write_file
