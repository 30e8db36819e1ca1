"""Each clip's class and speaker: from its name, its folder, or a table beside it."""

import re
import warnings
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from brianmodels.base.errors import BrianModelsError
from brianmodels.base.files import text_of
from brianmodels.storage.archives import Filed, side_of
from brianmodels.storage.text_files import SEPARATORS, cells_of

UNNAMED = "/"  # starts the stand-in for a speaker, of whom each such sample has its own
TABLE_SUFFIXES = (".csv", ".tsv")
HEIDELBERG = re.compile(r"lang-(english|german)_speaker-(\d+)_trial-\d+_digit-(\d)", re.I)
_FIRST_GERMAN_CLASS, _LINES_BEFORE_A_HEADER = 10, 20
# Speech Commands' test set puts an unknown word's name before the speaker's.
_SPEECH_COMMANDS = re.compile(r"(?:.*_(?=[0-9a-f]{8}_nohash_))?(.*?)_nohash_.*")
_CLASS_AND_SPEAKER = re.compile(r"([^_]+)_(.+)_\d+")
_COLUMNS = {
    "label": re.compile(r"labels?|class(es)?|word|digit|target|category|command", re.I),
    "speaker": re.compile(r"(speaker|subject|client|participant)([-_ ]?(id|name))?", re.I),
    "side": re.compile(r"split|side|(sub)?set|partition", re.I),
}


class Clip(NamedTuple):
    """`side` is "train", "validation" or "test", if anything says so."""

    label: str
    speaker: str
    side: str | None


def short_name(place: PurePosixPath) -> str:
    """A clip's name with its folder, as Speech Commands' lists give it."""
    return "/".join(place.parts[-2:])


def labelled_clips(
    path: Path, where: Mapping[PurePosixPath, Filed], tables: Mapping[PurePosixPath, bytes]
) -> dict[PurePosixPath, Clip]:
    """Folders name the classes, unless all clips lie in one, or in those of their speakers."""
    is_flat = len({found.folder for found in where.values()}) == 1
    if is_flat and not any(HEIDELBERG.fullmatch(place.stem) for place in where):
        listed: dict[PurePosixPath, Clip] = {}
        for place, content in sorted(tables.items()):
            listed |= _from_table(path / place, content, where)
        if listed:
            if unlisted := sorted(where.keys() - listed.keys()):
                message = f"Left out {len(unlisted):,} clips with no label, such as {unlisted[0]}."
                warnings.warn(message, RuntimeWarning, stacklevel=3)
            return dict(sorted(listed.items()))
    named = {place: _CLASS_AND_SPEAKER.fullmatch(place.stem) for place in where}
    by_name = {
        place: Clip(match[1], match[2], where[place].side)
        for place, match in named.items()
        if match and "_nohash_" not in place.stem and (is_flat or where[place].folder == match[2])
    }
    if len(by_name) == len(where):
        return by_name
    return {place: _from_folder(path, place, found) for place, found in where.items()}


def _from_folder(path: Path, place: PurePosixPath, found: Filed) -> Clip:
    if match := HEIDELBERG.fullmatch(place.stem):
        language, speaker, digit = match.groups()
        first = _FIRST_GERMAN_CLASS if language.lower() == "german" else 0
        return Clip(f"{first + int(digit):02}", speaker.zfill(2), found.side)
    if found.folder is None:
        raise BrianModelsError(
            f"{path / place} has no class. Put each class in a folder of its name, name every clip "
            "like CLASS_SPEAKER_1.wav, or add a CSV file with the columns file and label."
        )
    match = _SPEECH_COMMANDS.fullmatch(place.stem)
    return Clip(found.folder, match[1] if match else UNNAMED + short_name(place), found.side)


def _from_table(
    file: Path, content: bytes, where: Mapping[PurePosixPath, Filed]
) -> dict[PurePosixPath, Clip]:
    """A row is that of the clip which one of its cells names. Other tables give nothing."""
    lines = text_of(content, file).splitlines()
    header, separator, columns = _header(lines)
    if header is None:
        return {}
    by_name = {name.lower(): place for place in where for name in (place.stem, place.name)}
    clips, absent = dict[PurePosixPath, Clip](), 0
    for number, line in enumerate(lines[header + 1 :], header + 2):
        cells = cells_of(line, separator)
        own = {part: cells[k] for part, k in columns.items() if k < len(cells)}
        others = (cell for k, cell in enumerate(cells) if k not in columns.values())
        names = [cell.replace("\\", "/").rpartition("/")[2].lower() for cell in others]
        places = [by_name[name] for name in names if name in by_name]
        if not places or not own.get("label"):
            absent += bool(cells) and not places
            continue
        place = places[0]
        side = side_of(own.get("side") or file.stem) or where[place].side
        clip = Clip(own["label"], own.get("speaker") or UNNAMED + short_name(place), side)
        if clips.setdefault(place, clip) != clip:
            raise BrianModelsError(
                f"Line {number} of {file} lists {place.name} again, differently."
            )
    if clips and absent:
        message = f"{absent:,} lines of {file} name no clip that is there."
        warnings.warn(message, RuntimeWarning, stacklevel=4)
    return clips


def _header(lines: list[str]) -> tuple[int | None, str, dict[str, int]]:
    """The place of the line that names a column of labels, its separator, and the columns."""
    for place, line in enumerate(lines[:_LINES_BEFORE_A_HEADER]):
        for separator in SEPARATORS[:-1]:  # a space may stand in a title
            cells = cells_of(line, separator)
            columns = {
                part: k
                for part, pattern in _COLUMNS.items()
                for k, cell in reversed(list(enumerate(cells)))
                if pattern.fullmatch(cell)
            }
            if "label" in columns and len(cells) > 1:
                return place, separator, columns
    return None, "", {}
