"""LaTeX as MathML, which browsers typeset with no script and no download."""

import html
import re

from latex2mathml.converter import convert

_MARKED = re.compile(r'<(span|div) class="arithmatex">\s*\\[(\[](.*?)\\[)\]]\s*</\1>', re.DOTALL)
_ALIGNED = re.compile(r"\\begin\{aligned\}(.*)\\end\{aligned\}", re.DOTALL)
_END_OF_ROW = re.compile(r"\\\\(?:\[\w+\])?")
_UPRIGHT_WORD = re.compile(r"\\mathrm(\{[A-Za-z0-9]+\})")


def _elements(latex: str) -> str:
    if not latex.strip():
        return ""
    # The converter would slant an upright letter, and take an upright word apart.
    elements = re.sub(r"</?math[^>]*>", "", convert(_UPRIGHT_WORD.sub(r"{\\text\1}", latex)))
    # The converter passes on what it does not know as if it were a variable.
    if unknown := re.search(r"<mi>(\\[^<]*|&)</mi>", elements):
        raise ValueError(f"Cannot typeset {unknown[1]} in: {latex}")
    # Browsers slant a Greek capital, which LaTeX does not.
    return re.sub(r"<mi>(?=&#x003(9.|A.);</mi>)", '<mi mathvariant="normal">', elements)


def _table(rows: str) -> str:
    """The converter does not know `aligned`. The style sheet aligns the columns."""
    table = ""
    for row in _END_OF_ROW.split(rows):
        cells = "".join(f"<mtd>{_elements(cell)}</mtd>" for cell in row.split("&"))
        table += f"<mtr>{cells}</mtr>"
    return f'<mtable class="aligned" displaystyle="true">{table}</mtable>'


def as_mathml(latex: str, display: str = "inline") -> str:
    """One formula, for a `display` of "inline" or "block"."""
    aligned = _ALIGNED.fullmatch(latex.strip())
    elements = _table(aligned[1]) if aligned else _elements(latex)
    return f'<math display="{display}">{elements}</math>'


def with_mathml(page: str) -> str:
    """A page's HTML, with each formula that Markdown has marked typeset."""

    def typeset(found: re.Match[str]) -> str:
        tag, latex = found[1], html.unescape(found[2])
        formula = as_mathml(latex, "block" if tag == "div" else "inline")
        return f'<{tag} class="formula">{formula}</{tag}>'

    return _MARKED.sub(typeset, page)
