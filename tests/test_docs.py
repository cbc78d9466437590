"""The code in the README and the docs runs, and the reference is complete."""

import re
import shlex

import pytest
from conftest import ROOT
from typer.testing import CliRunner

import pyomo_facloc as fl
from pyomo_facloc.cli.app import app
from pyomo_facloc.heuristics import algorithms, operators
from pyomo_facloc.solving import specification
from pyomo_facloc.solving.options import METHODS, describe_options

PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))]


def text_of(page):
    return (ROOT / "docs" / page).read_text(encoding="utf-8")


def blocks(page):
    return re.findall(r"^```(python|sh|csv \S+|text output)\n(.*?)^```", text_of(page), re.S | re.M)


def name_of(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/")


def without_seconds(text):
    return re.sub(r"[\d.]+ s$", "", text, flags=re.M)


def anchors_of(page):
    """The anchors that a Git host makes of the page's headings."""
    prose = re.sub(r"^```.*?^```", "", text_of(page), flags=re.S | re.M)
    headings = re.findall(r"^#+ (.*)", prose, re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=name_of)
def test_code_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    # What a page registers is forgotten after it, so the built-in problems register first.
    for name in specification.problem_names():
        specification.specification_named(name)
    monkeypatch.setattr(specification, "_BY_MODEL", dict(specification._BY_MODEL))
    names, printed = {"__name__": "docs"}, ""
    for kind, code in blocks(page):
        if kind == "python":
            exec(compile(code, page.name, "exec"), names)
            printed = capsys.readouterr().out
        elif kind == "sh":
            for command in re.findall(r"(?:^|bin/)facloc (.*)", code.replace("\\\n", ""), re.M):
                run = CliRunner().invoke(app, shlex.split(command), catch_exceptions=False)
                assert run.exit_code == 0, run.output
                printed = run.stdout
        elif kind == "text output":
            shown = without_seconds(code).splitlines()
            assert without_seconds(printed).splitlines()[: len(shown)] == shown
        else:
            (tmp_path / kind.split()[1]).write_text(code, encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r'(?:\]\(|src=")(?!https?:)([^)#"]*)#?([^)"]*)', text_of(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors_of(target), f"{path}#{anchor}"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_no_table_is_left_empty(page):
    assert not re.search(r"-->\s*<!-- end", text_of(page))


def test_the_options_table_is_the_declaration():
    for name, default, meaning in describe_options():
        assert f"| `{name}` | `{default}` | {meaning} |" in text_of("solvers.md")


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("api.md", fl.__all__),
        ("heuristics.md", operators.__all__ + algorithms.__all__),
        ("solvers.md", METHODS),
    ],
)
def test_every_public_name_is_documented(page, names):
    assert [name for name in names if f"`{name}" not in text_of(page)] == []


def test_the_reference_has_every_public_name_once():
    pages = "".join(map(text_of, ROOT.glob("docs/reference/*.md")))
    public = [f"{m.__name__}.{name}" for m in (fl, algorithms, operators) for name in m.__all__]
    assert sorted(re.findall(r"^::: (\S+)", pages, re.M)) == sorted(public)


def test_every_exported_name_exists():
    assert [getattr(fl, name).__name__ for name in fl.__all__] == fl.__all__
