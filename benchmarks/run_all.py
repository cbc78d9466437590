"""Measure again, and rewrite the tables in docs/benchmarks/: python benchmarks/run_all.py

Each table there follows a comment that names its script and part, such as `<!-- scale mscp -->`.
Long tables go to benchmarks/results/, and the manual keeps a link and the script's own summary.
Arguments pick the tables whose names start with them: `run_all.py scale "p_center pmed"`.
"""

import re
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent
PAGES = sorted((HERE.parent / "docs" / "benchmarks").glob("*.md"))
END = "<!-- end -->"
#: The manual shows a table of at most so many rows.
MOST_ROWS = 13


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


def shortened(name: str, output: str) -> str:
    """Save a script's whole output if it has a long table, and give the rest of it with a link."""
    blocks = output.strip().split("\n\n")
    short = [block for block in blocks if block.count("\n| ") - 1 <= MOST_ROWS]
    saved = HERE / "results" / f"{re.sub('[ _]', '-', name)}.md"
    saved.unlink(missing_ok=True)
    if short != blocks:
        saved.write_text(f"# {name}\n\n{output.strip()}\n", encoding="utf-8")
        short.append(f"[Every row](../../benchmarks/results/{saved.name})")
    return "\n\n".join(short)


def rewrite(name: str, output: str) -> None:
    page = table_pages()[name]
    before, start, rest = page.read_text(encoding="utf-8").partition(f"<!-- {name} -->")
    after = rest[rest.index(END) :]
    page.write_text(f"{before}{start}\n\n{shortened(name, output)}\n\n{after}", encoding="utf-8")


if __name__ == "__main__":
    chosen = [name for name in table_pages() if name.startswith(tuple(sys.argv[1:]) or "")]
    if not chosen:
        raise SystemExit(f"There is no such table. Choose from: {', '.join(table_pages())}.")
    for name in chosen:
        print(f"Measuring {name}", flush=True)
        rewrite(name, measure(name))
