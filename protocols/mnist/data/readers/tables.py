"""A text table with a row for each sample, and a column for its class."""

import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from brianmodels.base.errors import BrianModelsError, spelled_as_in
from brianmodels.storage.text_files import SEPARATORS, cells_of, filled_lines, kinds_of, numbers_of
from protocols.mnist.data.labels import MAX_CLASSES
from protocols.mnist.data.notices import say

SUFFIXES = (".csv", ".tsv", ".txt", ".data", ".tab")
_LABEL_NAME = re.compile(
    r"(class|true)?[-_ ]?labels?|class(es)?([-_ ]?(name|id))?|targets?|species|variety|category"
    r"|digit|diagnosis|outcome",
    re.IGNORECASE,
)
_ROW_NUMBER_NAME = re.compile(r"|(\w+[-_ ])?id|index|row|no\.?|#|unnamed: 0", re.IGNORECASE)
_MISSING = ("na", "n/a", "#n/a", "nan", "null", "?")
_LOOKED_AT = 50  # lines
_NAMED = 3  # labels in one warning
_LARGEST_CLASS = 0.9  # a column in which one value is commoner is no label, unless it is named
Lines = list[tuple[int, str]]


class NoLabelsError(BrianModelsError):
    """No column of the table looks like its classes."""


class LabelledTable(NamedTuple):
    """The numbers as (rows, columns), the labels as text, and any names of the columns."""

    values: np.ndarray
    labels: np.ndarray
    columns: tuple[str, ...] | None


def read_labelled_table(
    path: Path, label_column: str | int | None, wanted: tuple[str, ...] | None = None
) -> LabelledTable:
    """`wanted` names the columns of numbers in their order, and is for tables with a header."""
    lines = filled_lines(path)
    separator, kinds = _layout(path, [line for _, line in lines[-_LOOKED_AT:]])
    header, lines = _header_and_rows(lines, separator, kinds)
    names = _column_names(header, len(kinds))
    telling = {0, len(kinds) - 1} | {k for k, kind in enumerate(kinds) if kind == "w"}
    chosen = _named_column(path, header, len(kinds), label_column)
    columns = _columns(path, lines, separator, len(kinds), telling | {chosen or 0})
    if chosen is None:
        chosen = _likely_column(path, columns, kinds, names)
        say(f"The classes in {path} were taken from {names[chosen]}, for want of `label_column=`.")
    unused = {k for k, kind in enumerate(kinds) if kind == "w"}
    unused |= {k for k, name in enumerate(header) if _ROW_NUMBER_NAME.fullmatch(name)}
    if columns[0] in ([str(row + first) for row in range(len(lines))] for first in (0, 1)):
        unused.add(0)
    used = [k for k in range(len(kinds)) if k not in {chosen, *unused}]
    why = "as text or the numbers of rows"
    if wanted and header:
        used = _places_of(path, wanted, header)
        why = "as the network does not take them"
    if dropped := sorted(set(range(len(kinds))) - {chosen, *used}):
        listed = ", ".join(names[k] or f"column {k + 1}" for k in dropped)
        say(f"Left out of {path}, {why}: {listed}.")
    _say_if_odd(path, columns[chosen])
    own = tuple(names[k] for k in used)
    are_named = bool(header) and all(own) and len(set(header)) == len(header)
    values = _values(path, lines, separator, used, names)
    return LabelledTable(values, np.array(columns[chosen]), own if are_named else None)


def read_rows(path: Path, wanted: tuple[str, ...] | None, count: int) -> np.ndarray:
    """The `count` features of rows that need no labels. `wanted` has their names, if known."""
    lines = filled_lines(path)
    separator, kinds = _layout(path, [line for _, line in lines[-_LOOKED_AT:]])
    header, lines = _header_and_rows(lines, separator, kinds)
    _columns(path, lines, separator, len(kinds), set())  # it refuses a row of another length
    used = [k for k, kind in enumerate(kinds) if kind == "n"]
    if wanted and header:
        used = _places_of(path, wanted, header)
    if len(used) != count:
        raise BrianModelsError(
            f"{path} has {len(used)} columns of numbers, but the run takes {count} features. "
            "Leave out any others, such as the classes or the numbers of the rows."
        )
    return _values(path, lines, separator, used, _column_names(header, len(kinds)))


def _column_names(header: list[str], width: int) -> list[str]:
    return header or [f"column {number + 1}" for number in range(width)]


def _places_of(path: Path, wanted: tuple[str, ...], header: list[str]) -> list[int]:
    return [header.index(spelled_as_in(f"column of {path}", name, header)) for name in wanted]


def _layout(path: Path, lines: list[str]) -> tuple[str, str]:
    """The separator that gives most rows with numbers, and the commonest kinds of their cells."""

    def usual(separator: str) -> tuple[int, str]:
        rows = [kinds_of(line, separator) for line in lines]
        rows = [row for row in rows if len(row) > 1 and "n" in row]
        if not rows:
            return 0, ""
        [(width, count)] = Counter(map(len, rows)).most_common(1)
        cells = zip(*(row for row in rows if len(row) == width), strict=True)
        return count, "".join("w" if c.count("w") > c.count("n") else "n" for c in cells)

    found = {separator: usual(separator) for separator in SEPARATORS}
    most = max(count for count, _ in found.values())
    if not most:
        raise BrianModelsError(f"{path} holds no table with a label and numbers in each row.")
    # A comma or a space may also stand within cells, so the earlier separators are preferred.
    separator = next(s for s, (count, _) in found.items() if 2 * count > most)
    return separator, found[separator][1]


def _header_and_rows(lines: Lines, separator: str, kinds: str) -> tuple[list[str], Lines]:
    """Titles above the table, and comments, are skipped. There may be no header."""
    headers = []
    for first, (_, line) in enumerate(lines):
        cells = cells_of(line.lstrip("#% "), separator)
        own = kinds_of(line, separator)
        numbered = [cell for cell in cells if cell.isdigit()]
        counts_columns = len(numbered) >= max(len(kinds) - 2, 2) and first < 2
        counts_columns &= numbered == [str(k) for k in range(len(numbered))]
        if (
            2 * own.count("n") >= kinds.count("n")
            and 2 * len(own) > len(kinds)
            and not counts_columns
        ):
            break
        if len(cells) == len(kinds):
            headers.append(cells)
        elif len(cells) == len(kinds) - 1 > 1:  # R names no column for its rows' names
            headers.append(["", *cells])
    named = [cells for cells in headers if any(map(_LABEL_NAME.fullmatch, cells))]
    header = (named or headers or [[]])[-1]
    rows = [
        (number, line)
        for number, line in lines[first:]
        if not line.lstrip().startswith("# ")
        and not (header and header[-1] in line[-100:] and cells_of(line, separator) == header)
    ]
    return header, rows


def _named_column(path: Path, header: list[str], width: int, asked: str | int | None) -> int | None:
    if asked is None:
        named = [k for k, name in enumerate(header) if _LABEL_NAME.fullmatch(name)]
        if len(named) > 1:
            both = " or ".join(header[k] for k in named)
            raise BrianModelsError(f"The classes in {path} could be {both}. Pass `label_column=`.")
        return named[0] if named else None
    if str(asked) in header or not str(asked).isdigit():
        if not header:
            raise BrianModelsError(f"{path} has no header, so `label_column=` must be a number.")
        return header.index(spelled_as_in(f"column of {path}", asked, header))
    if not 1 <= int(asked) <= width:
        raise BrianModelsError(
            f"The columns of {path} are numbered from 1 to {width}, not {asked}."
        )
    return int(asked) - 1


def _columns(
    path: Path, lines: Lines, separator: str, width: int, wanted: set[int]
) -> dict[int, list[str]]:
    """The text of a few columns."""
    columns: dict[int, list[str]] = {k: [] for k in sorted(wanted)}
    for number, line in lines:
        is_plain = separator != " " and '"' not in line and line.count(separator) == width - 1
        cells = line.split(separator) if is_plain else cells_of(line, separator)
        if len(cells) != width:
            raise BrianModelsError(
                f"Line {number} of {path} has {len(cells)} cells, where the others have {width}."
            )
        for k, column in columns.items():
            column.append(cells[k].strip())
    return columns


def _likely_column(path: Path, columns: dict[int, list[str]], kinds: str, names: list[str]) -> int:
    """A column of a few words, or else a first or last one of a few whole numbers."""

    def could_be(k: int) -> bool:
        counts, rows = Counter(columns[k]), len(columns[k])
        are_few = 1 < len(counts) <= min(MAX_CLASSES, max(rows // 3, 2))
        are_whole = all(re.fullmatch(r"[-+]?\d+([.,]0*)?", cell) for cell in counts)
        is_even = max(counts.values()) <= _LARGEST_CLASS * rows
        return are_few and (kinds[k] == "w" or (are_whole and is_even))

    possible = [k for k in columns if could_be(k)]
    likely = [k for k in possible if kinds[k] == "w" or names[k].lower() == "y"] or possible
    if len(likely) == 1:
        return likely[0]
    advice = "Call it label in a header, or give its name or number as `label_column=`."
    if not likely:
        raise NoLabelsError(f"No column of {path} looks like the classes. {advice}")
    both = " or ".join(names[k] for k in likely)
    raise BrianModelsError(f"The column of classes in {path} could be {both}. {advice}")


def _say_if_odd(path: Path, labels: list[str]) -> None:
    spellings: dict[str, str] = {}
    for label in sorted(set(labels)):
        other = spellings.setdefault(label.lower(), label)
        if other != label and len(label) > 1:
            say(f"{other} and {label} in {path} count as two classes.")
        if label.lower() in _MISSING:
            say(f"{label} in {path} counts as a class. If it means no label, remove those rows.")
    counts = Counter(labels)
    lone = [label for label, rows in counts.items() if rows == 1]
    if lone and 2 * len(lone) < len(counts):
        listed = ", ".join(map(repr, lone[:_NAMED])) + (", ..." if lone[_NAMED:] else "")
        say(f"Classes with only one row in {path}, which may be misspelt: {listed}.")


def _values(
    path: Path, lines: Lines, separator: str, used: list[int], names: list[str]
) -> np.ndarray:
    if not used:
        raise BrianModelsError(f"{path} has no columns of numbers besides its classes.")
    text, delimiter = [line for _, line in lines], None if separator == " " else separator
    try:
        values = np.loadtxt(
            text, delimiter=delimiter, usecols=used, quotechar='"', comments=None, ndmin=2
        )
    except ValueError:  # the slow way knows decimal commas, and names the cell at fault
        rows = [(n, [*cells_of(line, separator), *[""] * len(names)]) for n, line in lines]
        values = numbers_of(path, [(n, [cells[k] for k in used]) for n, cells in rows], set())
    if len(missing := np.argwhere(~np.isfinite(values))):
        row, column = missing[0]
        raise BrianModelsError(
            f"Line {lines[row][0]} of {path} has no value for {names[used[column]]}. Fill it in, "
            "or leave the line out."
        )
    return values
