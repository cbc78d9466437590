"""MkDocs hooks that make a site of pages which are written to be read on a Git host."""

import html
import os
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parent.parent
DOCS = ROOT / "docs"
#: The folder of the site that holds the files from outside docs/ to which a page links.
OUTSIDE = "repository"

#: The path of a relative link, without its anchor.
LINK = re.compile(r"(?<=\]\()(?![a-z]+:)[^)#\s]+")
#: What Markdown makes of a Git host's inline mathematics, which is code between dollar signs.
MATH = re.compile(r"\$<code>(.*?)</code>\$", re.S)
#: The opening of a code block that has a label, such as a file's name, after its language.
LABELLED_FENCE = re.compile(r"^```(\w+) (\S+)$", re.M)


def address_of(path: Path) -> Path:
    """Return the place of a file of the repository within the site."""
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS)
    return OUTSIDE / path.relative_to(ROOT)


def linked_file(page: Path, link: str) -> Path | None:
    """Return the file of the repository that a link names, or `None` if there is no such file."""
    target = (page.parent / link).resolve()
    return target if target.is_file() and target.is_relative_to(ROOT) else None


def source_of(file: File) -> Path:
    return Path(file.abs_src_path or "").resolve()


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the files outside docs/ to which a page links, and those to which they link."""
    pages = [source_of(file) for file in files.documentation_pages()]
    while pages:
        page = pages.pop()
        for link in LINK.findall(page.read_text(encoding="utf-8")):
            target = linked_file(page, link)
            if target is None or (address := address_of(target).as_posix()) in files.src_uris:
                continue
            files.append(
                File.generated(
                    config, address, abs_src_path=str(target), inclusion=InclusionLevel.NOT_IN_NAV
                )
            )
            if target.suffix == ".md":
                pages.append(target)
    return files


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    """Point each link at its file's place in the site, and give labelled code blocks a title."""
    source = source_of(page.file)

    def relinked(link: re.Match[str]) -> str:
        if (target := linked_file(source, link[0])) is None:
            return link[0]  # MkDocs reports it as broken
        return Path(os.path.relpath(address_of(target), address_of(source).parent)).as_posix()

    return LABELLED_FENCE.sub(r'```\1 title="\2"', LINK.sub(relinked, markdown))


def on_page_content(content: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    """Turn the mathematics into MathML, which browsers show with no script and no network."""
    return MATH.sub(lambda found: as_mathml(html.unescape(found[1])), content)


def as_mathml(latex: str) -> str:
    # Chromium ignores a line break inside MathML, so each line becomes a formula of its own.
    lines = re.sub(r"\\(begin|end)\{gathered\}", "", latex).split(r"\\")
    return "<br>".join(convert(line) for line in lines)
