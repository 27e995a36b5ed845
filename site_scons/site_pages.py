"""MkDocs hooks that add the README, the book and the reference of the Python functions to the site."""

import re
from inspect import unwrap
from pathlib import Path

from mkdocs.structure.files import File

import demultiple

ROOT = Path(__file__).parents[1]
BOOK = sorted(path.relative_to(ROOT).as_posix() for path in ROOT.glob("book/demultiple/*/README.md"))
FUNCTIONS = "<!-- functions -->"


def on_config(config):
    present = {"index.md", *(path.name for path in (ROOT / "docs").glob("*.md"))}
    sections = {title: pages for section in config.nav for title, pages in section.items()}
    sections["More"] = sorted(present.difference(*sections.values()))
    sections = {title: [page for page in pages if page in present] for title, pages in sections.items()}
    config.nav = [{title: pages} for title, pages in (sections | {"Examples": BOOK}).items() if pages]


def on_files(files, config):
    files.append(File.generated(config, "index.md", abs_src_path=str(ROOT / "README.md")))
    pictures = (path.relative_to(ROOT).as_posix() for path in ROOT.glob("book/demultiple/*/*.png"))
    for name in (*BOOK, *pictures):
        files.append(File.generated(config, name, abs_src_path=str(ROOT / name)))


def on_page_markdown(markdown, page, **_):
    """In the site, docs/ is the top folder and the book lies in it."""
    markdown = re.sub(r"\]\(((?:\.\./)*)docs/", r"](\1", markdown)
    if "/" not in page.file.src_uri:
        markdown = markdown.replace("](../book/", "](book/")
    homes = (unwrap(getattr(demultiple, name)) for name in demultiple.__all__ if FUNCTIONS in markdown)
    return markdown.replace(
        FUNCTIONS, "\n\n".join(f"::: {each.__module__}.{each.__name__}" for each in homes)
    )
