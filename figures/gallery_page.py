"""Rewrites figures/README.md and its pictures. Run as: python -m figures.gallery_page DATA"""

import sys
import tempfile
import textwrap
from pathlib import Path

from PIL import Image

from brianmodels.base.files import write_text
from figures.regeneration import all_figures, make_figures

HERE = Path(__file__).parent
_INTRODUCTION = """# Figures

`brianmodels figures --out DIR` draws all of these as PNG and PDF, each with its numbers as CSV.
[The manual](../docs/how-to/figures.md) says how to supply recordings and recompute the tables.
"""


def page() -> str:
    """The text of the gallery, with a section for each figure."""
    parts = [_INTRODUCTION]
    for name, figure in all_figures().items():
        words = f"{figure.caption} ({figure.source}; {figure.cost}.)"
        parts.append(
            f"## `{name}`\n\n{textwrap.fill(words, 100)}\n\n![{name}](gallery/{name}.png)\n"
        )
    return "\n".join(parts)


def main() -> None:
    """Draw every figure that can be drawn, and rewrite the gallery."""
    with tempfile.TemporaryDirectory() as scratch:
        made = make_figures(scratch, data=sys.argv[1] if sys.argv[1:] else None)
        for name, (picture, *_) in made.files.items():
            # A palette makes the file a third of the size.
            small = Image.open(picture).convert("RGB").quantize(128, dither=Image.Dither.NONE)
            small.save(HERE / "gallery" / f"{name}.png", optimize=True)
    write_text(HERE / "README.md", page())
    for name, why in {**made.skipped, **made.failures}.items():
        print(f"Kept the old {name}. {why}")


if __name__ == "__main__":
    main()
