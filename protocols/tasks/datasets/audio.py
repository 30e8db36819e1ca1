"""Recorded words as 100 steps of 40 log-mel bands."""

import hashlib
import io
import math
from collections.abc import Sequence
from functools import cache
from pathlib import Path, PurePosixPath

import numpy as np

from brianmodels.base.errors import BrianModelsError
from brianmodels.base.progress import Progress
from brianmodels.base.shell import install_command
from brianmodels.storage.archives import filed, members
from protocols.tasks.datasets.clip_labels import (
    HEIDELBERG,
    TABLE_SUFFIXES,
    UNNAMED,
    labelled_clips,
    short_name,
)
from protocols.tasks.datasets.samples import Samples, shifted

RATE, STEPS, BANDS = 16_000, 100, 40
_HOP, _WINDOW, _FFT = 160, 400, 512
_RANGE_DB, _LEAST_POWER = 60, 1e-20
_LOWEST_HZ, _MEL_KNEE_HZ = 20, 700
_MAX_FRAMES, _CLIPS_IN_REPORT = 20_000_000, 5000
_MAX_SPEAKERS_OFFERED, _MAX_SPEAKERS_NAMED = 20, 4
# The ranges of augmenting: a factor on the pace, and steps of delay and of blanking.
_PACES, _DELAYS, _BLANK_STEPS = (0.85, 1.15), (-3, 9), 8
_PITCH_PARTS, _BLANK_PARTS = 20, 8  # at most one such part of the bands is shifted by, or blanked
_HEIDELBERG_TEST = ("04", "05")
_LISTS = {"validation_list.txt": "validation", "testing_list.txt": "test"}
_HELD_OUT = 0.15


@cache
def _mel_filters() -> np.ndarray:
    """Triangles from 20 Hz to 8 kHz, evenly spaced on the mel scale."""
    mels = np.linspace(
        np.log1p(_LOWEST_HZ / _MEL_KNEE_HZ), np.log1p(RATE / 2 / _MEL_KNEE_HZ), BANDS + 2
    )
    edges, frequencies = _MEL_KNEE_HZ * np.expm1(mels), np.fft.rfftfreq(_FFT, 1 / RATE)
    return np.array(
        [np.interp(frequencies, edges[k : k + 3], [0, 1, 0]) for k in range(BANDS)], np.float32
    )


def log_mel(sound: np.ndarray, rate: int) -> np.ndarray:
    """The loudest second, from 0 at 60 dB under its peak to 1 at the peak."""
    from scipy import fft

    sound = np.asarray(sound, np.float32).reshape(len(sound), -1).mean(axis=1)
    if rate != RATE:
        from scipy.signal import resample_poly

        common = math.gcd(rate, RATE)
        sound = resample_poly(sound, RATE // common, rate // common).astype(np.float32)
    if len(sound) > RATE:
        energy = np.cumsum(sound.astype(float) ** 2)
        sound = sound[int((energy[RATE:] - energy[:-RATE]).argmax()) :][:RATE]
    sound = np.pad(sound - sound.mean(), (0, RATE + _WINDOW - len(sound)))
    frames = np.lib.stride_tricks.sliding_window_view(sound, _WINDOW)[::_HOP][:STEPS]
    spectra = fft.rfft(frames * np.hanning(_WINDOW).astype(np.float32), _FFT)
    power = np.abs(spectra) ** 2 @ _mel_filters().T
    decibels = 10 * np.log10(power / max(power.max(), _LEAST_POWER) + _LEAST_POWER)
    return np.asarray(np.clip(1 + decibels / _RANGE_DB, 0, 1), np.float16)


def read_clip(content: bytes, name: object) -> np.ndarray:
    """The bands of a WAV or FLAC file's content, shaped (steps, bands). `name` is for errors."""
    try:
        import soundfile
    except ImportError as error:
        raise BrianModelsError(
            f"Audio needs soundfile. In the clone: {install_command('torch')}"
        ) from error
    try:
        sound, rate = soundfile.read(io.BytesIO(content), dtype="float32", frames=_MAX_FRAMES)
    except (RuntimeError, ValueError) as error:
        raise BrianModelsError(f"{name} is damaged, or is not WAV or FLAC.") from error
    if not len(sound) or not np.isfinite(sound).all():
        raise BrianModelsError(f"{name} holds no sound, or holds NaN.")
    return log_mel(sound, rate)


def augmented_speech(inputs: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Each at another pace, start and pitch, with a few bands and steps blanked."""
    steps, bands = inputs.shape[1:]
    result = np.empty_like(inputs)
    for sample, changed in zip(inputs, result, strict=True):
        moments = (np.arange(steps) * random.uniform(*_PACES)).astype(int).clip(0, steps - 1)
        pitch = random.integers(-(bands // _PITCH_PARTS), bands // _PITCH_PARTS + 1)
        changed[:] = shifted(sample[moments], (random.integers(*_DELAYS), pitch))
        band = random.integers(bands)
        changed[:, band : band + random.integers(bands // _BLANK_PARTS + 1)] = 0
        step = random.integers(steps)
        changed[step : step + random.integers(_BLANK_STEPS)] = 0
    return result


def hold_out_speakers(
    speakers: np.ndarray, among: np.ndarray, named: Sequence[str] = ()
) -> np.ndarray:
    """True for the samples of the `named` speakers, or of others that make up about 15 %."""
    present, counts = np.unique(speakers[among], return_counts=True)
    if named:
        if all(name.startswith(UNNAMED) for name in present):
            raise BrianModelsError("These files do not name their speakers.")
        by_number = {name.lstrip("0"): name for name in present}
        if absent := [name for name in named if str(name).lstrip("0") not in by_number]:
            offered = ", ".join(present[:_MAX_SPEAKERS_OFFERED])
            raise BrianModelsError(f"There is no training speaker {absent[0]}, only {offered}.")
        return np.asarray(among & np.isin(speakers, [by_number[str(n).lstrip("0")] for n in named]))
    if all(name.isdigit() for name in present):
        order = np.argsort([-int(name) for name in present])
    else:
        order = np.argsort([hashlib.sha256(name.encode()).hexdigest() for name in present])
    enough = np.searchsorted(np.cumsum(counts[order]), _HELD_OUT * among.sum()) + 1
    return np.asarray(among & np.isin(speakers, present[order[:enough]]))


def read_audio(
    path: Path, validation_speakers: Sequence[str], progress: Progress
) -> tuple[list[Samples], str]:
    """The training, validation and test samples, and how they were told apart."""
    clips, tables, listed = {}, {}, dict[str, str]()
    for place, content in members(path, (".wav", ".flac", ".txt", *TABLE_SUFFIXES)):
        if side := _LISTS.get(place.name.lower()):
            text = content.decode("utf-16" if b"\0" in content else "utf-8-sig", "replace")
            names = (
                line.strip().replace("\\", "/") for line in text.replace("\0", "").splitlines()
            )
            listed |= {short_name(PurePosixPath(name)): side for name in names}
        elif place.suffix.lower() in TABLE_SUFFIXES:
            tables[place] = content
        elif place.suffix.lower() != ".txt":
            clips[place] = read_clip(content, path / place)
            if len(clips) % _CLIPS_IN_REPORT == 0:
                progress(f"Read {len(clips):,} clips", 1, 1)
    places = sorted(clips)
    if not places:
        raise BrianModelsError(
            f"{path} holds no WAV or FLAC files. HDF5 files must lie in a folder, named like "
            "shd_train.h5 or shd_train.h5.zip."
        )
    found = labelled_clips(path, filed(places), tables)
    places = list(found)
    labels, speakers = np.array([clip[:2] for clip in found.values()]).T
    sides = np.array([found[p].side or listed.get(short_name(p), "train") for p in places], "U10")
    if all(HEIDELBERG.fullmatch(place.stem) for place in places) and "test" not in sides:
        sides[np.isin(speakers, _HEIDELBERG_TEST)] = "test"
    words = []
    for side, named in [("test", ()), ("validation", validation_speakers)]:
        drawn = side not in sides or bool(named)
        if drawn:
            sides[sides == side] = "train"
            sides[hold_out_speakers(speakers, sides == "train", named)] = side
        words.append(f"{side.title()}: {described(speakers[sides == side], drawn)}.")
    everything = Samples(np.array([clips[place] for place in places]), labels)
    parts = [sides == side for side in ("train", "validation", "test")]
    return [everything[part] for part in parts], f"Audio. {words[1]} {words[0]}"


def described(speakers: np.ndarray, drawn: bool) -> str:
    """One side's samples in words. `drawn` says that the data did not come with this side."""
    names = sorted({name for name in speakers if not name.startswith(UNNAMED)})
    unnamed = int(np.sum(~np.isin(speakers, names)))
    if not names:
        caveat = ", drawn with no regard to speakers, whom the files do not name"
        return f"{unnamed:,} samples{caveat if drawn else ''}"
    are_few = len(names) <= _MAX_SPEAKERS_NAMED
    who = f"speakers {', '.join(names)}" if are_few else f"{len(names):,} speakers"
    words = f"{len(speakers) - unnamed:,} samples of {who}"
    if not unnamed:
        return words
    caveat = " and so were drawn with no regard to speakers" if drawn else ""
    return f"{words}, and {unnamed:,} that name nobody{caveat}"
