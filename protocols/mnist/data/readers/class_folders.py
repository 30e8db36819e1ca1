"""A folder, zip or tar with a folder for each class, of pictures or of an event camera's files."""

import io
import warnings
from collections import Counter
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
from brian2 import us

from brianmodels.base.errors import BrianModelsError
from brianmodels.base.progress import Progress
from brianmodels.storage import event_files
from brianmodels.storage.archives import filed, members, side_of
from protocols.mnist.data.notices import say
from protocols.mnist.data.readers import picture_files
from protocols.mnist.data.readers.idx import check_bytes
from protocols.mnist.data.samples import Images, SpikeTrains, as_samples

USUAL_SIDE, MAX_SIDE = 28, 256
_LONGEST_KEPT_SIDE = 64  # pictures that are mostly of one size, and no larger, are not scaled
_HALF_OPAQUE, _DARK = 128, 48
_NAMED = 3
Sides = dict[str | None, Any]  # the samples of "train" and "test", or of None for no such folder


def read_class_folders(
    path: Path, size: tuple[int, ...] | None, colour: bool, progress: Progress
) -> Sides:
    """Pictures are scaled to `size`, and made grey unless `colour` is true."""
    from_camera = event_files.SUFFIXES
    files = dict(members(path, (*picture_files.SUFFIXES, *from_camera)))
    recordings = {p: content for p, content in files.items() if p.suffix.lower() in from_camera}
    are_events = 2 * len(recordings) > len(files)
    files = recordings if are_events else {p: files[p] for p in files.keys() - recordings.keys()}
    if not files:
        raise BrianModelsError(
            f"{path} holds no data that can be read. Expected IDX files named like "
            "train-images-idx3-ubyte, a CSV file, or a folder of pictures or events for each "
            "class. A .npz file must be named itself, not its folder."
        )
    classes, sides = _classes_and_sides(path, files)
    in_order = {place: files[place] for place in sorted(classes)}
    samples: Images | SpikeTrains
    if are_events:
        samples = _recordings(path, in_order, classes, size)
    else:
        pictures = _pictures(path, in_order, size, colour, progress)
        in_order = {place: files[place] for place in pictures}
        labels = [classes[place] for place in pictures]
        samples = as_samples(np.array(list(pictures.values())), labels, str(path), False)  # type: ignore[assignment]
    side_of = np.array([sides[place] for place in in_order], object)
    return {side: samples[side_of == side] for side in set(side_of)}


def _warn_left_out(path: Path, places: list[PurePosixPath], why: str) -> None:
    if places:
        names = ", ".join(map(str, sorted(places)[:_NAMED])) + (", ..." if places[_NAMED:] else "")
        message = f"Left out {len(places):,} of the files in {path}, which {why}: {names}"
        warnings.warn(message, RuntimeWarning, stacklevel=2)


def _classes_and_sides(
    path: Path, places: Mapping[PurePosixPath, bytes]
) -> tuple[dict[PurePosixPath, str], dict[PurePosixPath, str | None]]:
    # A class's files lie at one depth, so those above it, such as a cover picture, have no class.
    depth = Counter(len(place.parts) for place in places).most_common(1)[0][0]
    where = filed([place for place in places if len(place.parts) >= max(depth, 2)])
    named = {found.side for found in where.values()}
    test = "test" if "test" in named else "validation"
    wanted: dict[str | None, str | None] = (
        {"train": "train", test: "test"} if "train" in named else dict.fromkeys(named)
    )
    classes = _outermost(
        {p: found.folder for p, found in where.items() if found.folder and found.side in wanted}
    )
    if not classes:
        raise BrianModelsError(
            f"The files in {path} have no classes. Put them into a folder for each class, as in "
            "cats/1.png or train/cats/1.png."
        )
    if "train" in named and test == "validation" and test in named:
        say(f"{path} has no test set, so its validation set serves as that.")
    left_out = list(places.keys() - classes.keys())
    _warn_left_out(path, left_out, "are in no class's folder for training or testing")
    return classes, {place: wanted[where[place].side] for place in classes}


def _outermost(innermost: Mapping[PurePosixPath, str]) -> dict[PurePosixPath, str]:
    """A class's folder may hold others, so the class is the first folder in which files differ."""
    folders = {
        place: [name for name in place.parent.parts if name == own or not side_of(name)]
        for place, own in innermost.items()
    }
    levels = zip(*folders.values(), strict=False)
    differing = (depth for depth, names in enumerate(levels) if len(set(names)) > 1)
    depth = next(differing, -1)
    return {place: names[depth] for place, names in folders.items()}


def _recordings(
    path: Path,
    files: Mapping[PurePosixPath, bytes],
    classes: Mapping[PurePosixPath, str],
    size: tuple[int, ...] | None,
) -> SpikeTrains:
    """Each event is a spike of its pixel, whatever its polarity."""

    def events() -> Any:
        return (event_files.decoded(content, path / place) for place, content in files.items())

    ends = [(y.max(initial=0), x.max(initial=0)) for x, y, _ in events()]
    height, width = (np.max(ends, axis=0) + 1).tolist()
    if size and (height > size[0] or width > size[1]):
        raise BrianModelsError(f"{path} has events outside a sensor of {size[0]} × {size[1]}.")
    height, width = size or (height, width)
    trains = (
        (y * width + x, (times - (times.min() if len(times) else 0)) * us)
        for x, y, times in events()
    )
    return SpikeTrains(trains, [classes[place] for place in files], (height, width), str(path))


def picture_pixels(picture: Any, size: tuple[int, ...], colour: bool) -> np.ndarray:
    """One of Pillow's RGBA pictures, stretched to (height, width)."""
    from PIL import Image

    scaled = picture.resize((size[1], size[0]), Image.Resampling.LANCZOS)
    opacity = np.asarray(scaled.getchannel("A"))
    on_black = Image.alpha_composite(Image.new("RGBA", scaled.size, "black"), scaled)
    pixels = np.asarray(on_black.convert("RGB" if colour else "L"))
    if np.median(opacity) >= _HALF_OPAQUE:
        return pixels
    # A drawing on nothing keeps its colours only if they would show on black.
    if not colour:
        return opacity
    return pixels if pixels.max() > _DARK else np.repeat(opacity[..., None], 3, axis=2)


def _pictures(
    path: Path,
    files: Mapping[PurePosixPath, bytes],
    size: tuple[int, ...] | None,
    colour: bool,
    progress: Progress,
) -> dict[PurePosixPath, np.ndarray]:
    # A size that is given must yield the same pixels as when it is found, since runs store it.
    interim = size if size and max(size) > _LONGEST_KEPT_SIDE else (_LONGEST_KEPT_SIDE + 1,) * 2
    pictures, unreadable = {}, []
    for done, (place, content) in enumerate(files.items()):
        progress("Reading pictures", done, len(files))
        try:
            picture = picture_files.opened_picture(io.BytesIO(content), place)
        except BrianModelsError:
            unreadable.append(place)
            continue
        if max(picture.size) > _LONGEST_KEPT_SIDE:  # at once, to save memory
            picture = picture.resize(interim[::-1])
        check_bytes(len(files) * picture.width * picture.height, str(path))
        pictures[place] = picture
    progress("Reading pictures", len(files), len(files))
    if not pictures:
        raise BrianModelsError(f"None of the {len(files):,} pictures in {path} can be read.")
    _warn_left_out(path, unreadable, "cannot be read as pictures")
    [(commonest, count)] = Counter(p.size[::-1] for p in pictures.values()).most_common(1)
    is_kept = 2 * count > len(pictures) and max(commonest) <= _LONGEST_KEPT_SIDE
    size = size or (commonest if is_kept else (USUAL_SIDE, USUAL_SIDE))
    if not colour and 2 * sum(map(_is_colourful, pictures.values())) > len(pictures):
        message = (
            f"The pictures in {path} were made grey. To keep their colours, pass `colour=True`."
        )
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return {place: picture_pixels(picture, size, colour) for place, picture in pictures.items()}


def _is_colourful(picture: Any) -> bool:
    return bool(np.ptp(np.asarray(picture)[..., :3], axis=2).max() > _HALF_OPAQUE / 2)
