"""Reading columns of numbers from text, as acquisition programs and spreadsheets save it."""

import csv
import re
from pathlib import Path
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np

from brianmodels.base.errors import BrianModelsError
from brianmodels.base.files import read_text
from brianmodels.base.quantities import unit_named

MAX_BYTES = 500_000_000
SEPARATORS = ("\t", ";", "|", ",", " ")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
# A spreadsheet's errors, such as #DIV/0!, are not comments.
_COMMENT = re.compile(r"\s*#(?!DIV/0|N/A|VALUE!|REF!|NUM!|NAME\?)")
_MISSING = re.compile(r"|NA|na|(?i:nan|#?n/a)")  # not nA
_NAME_AND_UNIT = [
    re.compile(r"(.*?)\s*[(\[]\s*([^()\[\]]+?)\s*[)\]]"),
    re.compile(r"(.+?)(?:\s+in\s+|\s*[/,]\s*|[_ ]|(?<=\d)(?=[pn]A))([^\s_]+)"),
]
_TYPOGRAPHY = str.maketrans({"−": "-", "\ufeff": "", "\x1a": ""})
_LETTER = re.compile(r"[^\W\d_eE]")  # not an exponent's
_LINES_TO_LOOK_AT = 200


class Column(NamedTuple):
    """`name` and `written_unit` are empty, and `unit` is None, where the file gives none."""

    name: str
    written_unit: str
    values: np.ndarray

    @property
    def unit(self) -> Any:
        """The Brian2 unit that `written_unit` names, or None."""
        return unit_named(self.written_unit)


class TextTable(NamedTuple):
    """`starts` are the rows above which the header came again; `titles` are its lines, in cells."""

    columns: list[Column]
    starts: list[int]
    titles: list[list[str]]


def read_columns(path: Path) -> list[Column]:
    """The columns of numbers, with NaN in empty cells. Titles and columns of text are skipped."""
    return read_table(path, may_repeat=False).columns


def filled_lines(path: Path) -> list[tuple[int, str]]:
    """Each line that holds more than separators, after its number."""
    text = read_text(path, MAX_BYTES, " From a spreadsheet, save it as CSV.")
    numbered = enumerate(normalize("NFKC", text).translate(_TYPOGRAPHY).splitlines(), 1)
    return [(number, line) for number, line in numbered if line.strip(' \t;,|"`')]


def read_table(path: Path, may_repeat: bool = True) -> TextTable:
    """The columns of a file in which the header can come again, as before each sweep."""
    lines = filled_lines(path)
    separator, first, worded = _layout(path, [line for _, line in lines[:_LINES_TO_LOOK_AT]])
    titles = [cells_of(line.lstrip("#% "), separator) for _, line in lines[:first]]
    header = titles[-2:]
    forms = {_form(line) for _, line in lines[:first] if may_repeat and _LETTER.search(line)}
    data: list[tuple[int, str]] = []
    starts = set()
    for number, line in lines[first:]:
        if forms and _LETTER.search(line) and _form(line) in forms:
            starts.add(len(data))
        elif not _COMMENT.match(line):
            data.append((number, line))
    rows = ((number, cells_of(line, separator)) for number, line in data)
    values = None
    if separator == "," and all(re.fullmatch(r"\s*-?\d+(,\d+)?\s*", line) for _, line in data):
        # One column with decimal commas looks like two columns of whole numbers.
        if header and len(header[-1]) == 1:
            values = numbers_of(path, [(number, [line.strip()]) for number, line in data], worded)
        elif not header:
            raise BrianModelsError(
                f"{path} could be one column with decimal commas, or two columns. Add a header "
                "row, as in: time (ms),current (pA)"
            )
    elif not worded:
        values = _plain_numbers([line for _, line in data], separator)
    values = numbers_of(path, list(rows), worded) if values is None else values
    labels = _labels(header, values.shape[1])
    columns = [Column(*label, column) for label, column in zip(labels, values.T, strict=True)]
    filled = [column for column in columns if not np.isnan(column.values).all()]
    return TextTable(filled, sorted(starts - {0, len(data)}), titles)


def _form(line: str) -> str:
    """A line of the header, without the numbers that change from sweep to sweep."""
    return re.sub(r"[\d\s.]+", "", line)


def _plain_numbers(lines: list[str], separator: str) -> np.ndarray | None:
    """The quick way, for full rows with decimal points and nothing else."""
    if re.search(rf"[^-+\d.eE \t{re.escape(separator)}]", "".join(lines), re.ASCII):
        return None
    try:
        return np.loadtxt(lines, delimiter=None if separator == " " else separator, ndmin=2)
    except ValueError:
        return None


def cells_of(line: str, separator: str) -> list[str]:
    """A line's cells, without quotes, spaces around them, or empty ones at the end."""
    if separator == " ":
        # A unit in brackets belongs to the word before it.
        cells = re.findall(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?', line)
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    cells = [cell.strip().strip('"').strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def kinds_of(line: str, separator: str) -> str:
    """A letter for each cell: n for a number, w for words, and a space for a missing value."""
    cells = [] if _COMMENT.match(line) else cells_of(line, separator)
    return "".join(
        "n" if _NUMBER.fullmatch(cell) else " " if _MISSING.fullmatch(cell) else "w"
        for cell in cells
    )


def _layout(path: Path, lines: list[str]) -> tuple[str, int, set[int]]:
    """The separator, the first line of the data, and the columns that hold words."""
    kinds = {s: [kinds_of(line, s) for line in lines] for s in SEPARATORS}

    def usual(separator: str) -> str:
        """The commonest kind of row with a number. Among equals it is the later, so no title."""
        rows = [row for row in reversed(kinds[separator]) if "n" in row]
        plain = [row for row in rows if "w" not in row]
        return max(plain if 2 * len(plain) >= len(rows) else rows, key=rows.count, default="")

    def merit(separator: str) -> tuple[float, bool]:
        row, rows = usual(separator), kinds[separator]
        alike = sum("n" in other and other.count("w") == row.count("w") for other in rows)
        return alike * row.count("n") / max(len(row.replace(" ", "")), 1), len(row) > 1

    separator = max(SEPARATORS, key=merit)
    row, rows = usual(separator), kinds[separator]
    words = re.split(r"[\s,;]+", lines[-1]) if separator == " " and "w" in row else []
    if not row or any(unit_named(word) is not None for word in words):
        raise BrianModelsError(
            f"{path} holds no rows of plain numbers in its first {_LINES_TO_LOOK_AT} lines. "
            "Units belong in the header, not in the cells."
        )
    # Axon's format counts its header lines on its second.
    first = rows.index(row, 2 if lines[0].startswith("ATF") and row in rows[2:] else 0)

    def is_damaged_row(index: int) -> bool:
        """It must be reported, not skipped as a title."""
        above = cells_of(lines[index - 1], separator) if index else []
        under_units = len(above) == len(row) and _has_unit(above)
        if rows[index].isspace():
            return True
        if "n" in rows[index]:
            return len(rows[index]) == len(row) or "w" not in rows[index] or under_units
        cells = cells_of(lines[index], separator)
        return under_units and len(cells) == 1 and not _has_unit(cells) and bool(rows[index])

    while first and is_damaged_row(first - 1):
        first -= 1
    return separator, first, {index for index, kind in enumerate(row) if kind == "w"}


def _has_unit(cells: list[str]) -> bool:
    return any(unit_named(_name_and_unit(cell)[1]) is not None for cell in cells)


def numbers_of(path: Path, rows: list[tuple[int, list[str]]], worded: set[int]) -> np.ndarray:
    """Numbered rows of cells as a matrix, with NaN in empty cells and the `worded` columns."""
    values = np.full((len(rows), max(len(cells) for _, cells in rows)), np.nan)
    with_point, with_comma, surely_decimal = None, None, False
    for row, (number, cells) in zip(values, rows, strict=True):
        for index, cell in enumerate(cells):
            if index in worded:
                continue
            if not _NUMBER.fullmatch(cell):
                if _MISSING.fullmatch(cell):
                    continue
                raise BrianModelsError(
                    f"Line {number} of {path} holds {cell[:40]!r}, not a number."
                )
            if "," in cell:
                with_comma = with_comma or (number, cell)
                surely_decimal |= not re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell)
            with_point = with_point or "." in cell
            row[index] = float(cell.replace(",", "."))
    if with_comma and (with_point or not surely_decimal):
        raise BrianModelsError(
            f"In line {with_comma[0]} of {path}, the comma in {with_comma[1]!r} could mark "
            "decimals or thousands. Save with decimal points and no thousands separators."
        )
    return values


def _labels(header: list[list[str]], width: int) -> list[tuple[str, str]]:
    """Each column's name and unit, from the last one or two lines above the data."""
    rows = [[*row, *[""] * width][:width] for row in header]
    if not rows or (len(header[-1]) == 1 and width > 1):  # no header, or only a title
        return [("", "")] * width
    bare = [cell.strip("()[]- ") for cell in rows[-1]]
    if len(rows) == 2 and all(unit_named(cell) is not None for cell in bare if cell):
        above = map(_name_and_unit, rows[0])
        return [(name, unit or own) for (name, own), unit in zip(above, bare, strict=True)]
    return [_name_and_unit(cell) for cell in rows[-1]]


def _name_and_unit(heading: str) -> tuple[str, str]:
    bracketed, loose = (pattern.fullmatch(heading) for pattern in _NAME_AND_UNIT)
    if bracketed:
        return bracketed[1], bracketed[2]
    if loose and unit_named(loose[2]) is not None:
        return loose[1], loose[2]
    return ("", heading) if len(heading) > 1 and unit_named(heading) is not None else (heading, "")
