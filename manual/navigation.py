"""A place in the site's menu for each page that mkdocs.yml does not list."""

from collections.abc import Iterable, Iterator
from posixpath import basename, dirname
from typing import Any

Section = list[Any]  # of paths, and of {title: path or Section}


def _listed(section: Section) -> Iterator[tuple[str, Section]]:
    for entry in section:
        [content] = entry.values() if isinstance(entry, dict) else [entry]
        if isinstance(content, list):
            yield from _listed(content)
        else:
            yield content, section


def add_pages(menu: Section, pages: Iterable[str]) -> None:
    """Put each page with the last one of its folder. MkDocs reports a page that has none."""
    listed = dict(_listed(menu))
    sections = {dirname(page): section for page, section in listed.items()}
    for page in sorted(set(pages) - listed.keys()):
        if section := sections.get(dirname(page)):
            section.insert(0 if basename(page) == "README.md" else len(section), page)
