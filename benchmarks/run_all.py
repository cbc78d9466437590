"""Measure again, and rewrite the tables in docs/benchmarks/: python benchmarks/run_all.py

Each table there follows a comment that names its script and part, such as `<!-- scale mscp -->`.
Arguments pick the tables whose names start with them: `run_all.py scale "p_center pmed"`.
"""

import re
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent
PAGES = sorted((HERE.parent / "docs" / "benchmarks").glob("*.md"))
END = "<!-- end -->"


def table_pages() -> dict[str, Path]:
    return {
        name: page
        for page in PAGES
        for name in re.findall(r"^<!-- (?!end )(.+) -->$", page.read_text(encoding="utf-8"), re.M)
    }


def measure(name: str) -> str:
    script, *parts = name.split()
    command = [sys.executable, HERE / f"{script}.py", *parts]
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout


def rewrite(name: str, table: str) -> None:
    page = table_pages()[name]
    before, start, rest = page.read_text(encoding="utf-8").partition(f"<!-- {name} -->")
    after = rest[rest.index(END) :]
    page.write_text(f"{before}{start}\n\n{table.strip()}\n\n{after}", encoding="utf-8")


if __name__ == "__main__":
    chosen = [name for name in table_pages() if name.startswith(tuple(sys.argv[1:]) or "")]
    if not chosen:
        raise SystemExit(f"There is no such table. Choose from: {', '.join(table_pages())}.")
    for name in chosen:
        print(f"Measuring {name}", flush=True)
        rewrite(name, measure(name))
