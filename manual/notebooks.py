"""A tutorial's Markdown as a notebook, and with what a run of that notebook printed."""

import re
from collections.abc import Iterable
from typing import Any

from nbformat import v4

# A block of code, then what it printed, and then the pictures that it drew.
_STEP = re.compile(
    r"```python\n(?P<code>.*?)\n```\n"
    r"(?:\n```output\n(?P<printed>.*?)\n```\n)?"
    r"(?P<pictures>(?:\n!\[[^\]]*\]\([^)]+\)\n)*)",
    re.DOTALL,
)
_OFFER_OF_NOTEBOOK = re.compile(r"^[^\n]*\]\([\w-]+\.ipynb\)[^\n]*\n+", re.MULTILINE)
_KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def as_notebook(markdown: str) -> Any:
    """The prose and the code, with no outputs: the reader makes those."""
    text = _OFFER_OF_NOTEBOOK.sub("", markdown)
    pieces, start = [], 0
    for step in _STEP.finditer(text):
        pieces += [(v4.new_markdown_cell, text[start : step.start()])]
        pieces += [(v4.new_code_cell, step["code"])]
        start = step.end()
    pieces += [(v4.new_markdown_cell, text[start:])]
    cells = [
        new_cell(source.strip(), id=f"cell-{place}")
        for place, (new_cell, source) in enumerate(pieces)
        if source.strip()
    ]
    return v4.new_notebook(cells=cells, metadata={"kernelspec": _KERNEL})


def notebook_text(markdown: str) -> str:
    """What the tutorial's .ipynb file holds."""
    return v4.writes(as_notebook(markdown)) + "\n"


def pictures_named(markdown: str) -> list[list[str]]:
    """For each block of code, the files that the page shows below it."""
    return [re.findall(r"\]\(([^)]+)\)", step["pictures"]) for step in _STEP.finditer(markdown)]


def with_printed(markdown: str, printed: Iterable[str]) -> str:
    """The page, with one of these texts below each block of code."""
    texts = iter(printed)

    def rewritten(step: re.Match[str]) -> str:
        text = "\n".join(line.rstrip() for line in next(texts).rstrip().splitlines())
        output = f"\n```output\n{text}\n```\n" if text else ""
        return f"```python\n{step['code']}\n```\n{output}{step['pictures']}"

    return _STEP.sub(rewritten, markdown)
