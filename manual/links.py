"""Links that leave docs/. They are written for GitHub, and the site takes in what they name."""

import posixpath
import re
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# Code comes first, so that a link's likeness inside it is passed over.
_CODE_OR_LINK = re.compile(r"```.*?```|`[^`\n]*`|(?<=\]\()(?P<path>[\w./-]+)(?=[)#])", re.DOTALL)


def place_in_site(path: str) -> str:
    """Where the site keeps a file of the repository. Its index.md leaves no room for README.md."""
    return "overview.md" if path == "README.md" else path.removeprefix("docs/")


def _target(page: str, link: str) -> str:
    return posixpath.normpath(posixpath.join(posixpath.dirname(page), link))


def _linked_files(page: str) -> Iterator[str]:
    for found in _CODE_OR_LINK.finditer((ROOT / page).read_text("utf-8")):
        if found["path"]:
            yield _target(page, found["path"])


def files_outside_docs(pages: list[str]) -> set[str]:
    """The repository's other files that `pages` lead to, in any number of steps."""
    outside, unread = set(), list(pages)
    while unread:
        for path in _linked_files(unread.pop()):
            is_new = not path.startswith(("docs/", "../")) and path not in outside
            if is_new and (ROOT / path).is_file():
                outside.add(path)
                if path.endswith(".md"):
                    unread.append(path)
    return outside


def with_site_links(markdown: str, page: str) -> str:
    """The text of `page`, a path in the repository, with its links as the site needs them."""
    folder = posixpath.dirname(place_in_site(page)) or "."

    def moved(found: re.Match[str]) -> str:
        # A dead link stays as it was written, for MkDocs to report.
        if not found["path"] or not (ROOT / _target(page, found["path"])).is_file():
            return found[0]
        return posixpath.relpath(place_in_site(_target(page, found["path"])), folder)

    return _CODE_OR_LINK.sub(moved, markdown)
