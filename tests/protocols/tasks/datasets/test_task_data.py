import hashlib
import io
import re
import shutil
import sys
import zipfile
from pathlib import Path, PurePosixPath
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from brian2 import ms
from hypothesis import given
from hypothesis import strategies as st

from brianmodels import BrianModelsError
from brianmodels.base.progress import silent
from brianmodels.storage.archives import filed, members
from protocols.tasks import (
    Samples,
    StoreRecall,
    TaskData,
    events_from_tonic,
    load_events,
    load_speech,
)
from protocols.tasks.datasets import heidelberg
from protocols.tasks.datasets.audio import described, read_clip
from protocols.tasks.datasets.clip_labels import labelled_clips
from protocols.tasks.events import decoded, tonic_sets


def test_a_folder_or_a_zip_of_speech_commands(words, tmp_path):
    data = load_speech(words)
    assert data.classes == ("high", "low")
    assert [len(part) for part in (data.train, data.validation, data.test)] == [16, 4, 4]
    assert data.train.inputs.shape == (16, 100, 40)
    packed = shutil.make_archive(tmp_path / "words", "zip", words.parent, words.name)
    assert load_speech(packed).fingerprint == data.fingerprint


def test_without_lists_whole_speakers_are_held_out(words, tmp_path):
    shutil.copytree(words, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("*.txt"))
    data = load_speech(tmp_path, validation_speakers="a3")
    assert "Validation: 2 samples of speakers a3. Test: 4 samples of speakers" in data.split
    (tmp_path / "low/a0_nohash_0.wav").write_text("not sound")
    with pytest.raises(BrianModelsError, match=r"a0_nohash_0\.wav is damaged"):
        load_speech(tmp_path)


@pytest.mark.parametrize(
    "expected",
    [
        {"training/train/a/1": ("train", "a"), "training/test/a/1": ("test", "a")},
        {"Train_Set/a/1": ("train", "a"), "val/a/1": ("validation", "a")},
        {"a/train/1": ("train", "a"), "a/testing/1": ("test", "a")},
        {"test/train/1": (None, "train"), "test/bus/1": (None, "bus")},
        {"train/1": (None, "train"), "test/more/train/1": ("test", "train")},
    ],
)
def test_folders_give_the_side_and_the_class(expected):
    assert list(filed(list(map(PurePosixPath, expected))).values()) == list(expected.values())


@pytest.mark.skipif(sys.platform == "win32", reason="making links needs special rights there")
def test_linked_folders_are_read_and_unnamed_speakers_are_owned_up_to(words, tmp_path):
    (tmp_path / "high").symlink_to(words / "high")
    (tmp_path / "low").mkdir()
    (tmp_path / "low/loop").symlink_to(tmp_path)
    for k, clip in enumerate(sorted((words / "low").iterdir())):
        shutil.copy(clip, tmp_path / f"low/{k}.wav")
    data = load_speech(tmp_path)
    assert len(data.train) + len(data.validation) + len(data.test) == 24
    assert "no regard to speakers" in data.split


@pytest.mark.parametrize(
    ("rate", "kind", "channels"), [(8000, "WAV", 1), (44_100, "FLAC", 2), (48_000, "WAV", 1)]
)
def test_any_rate_gives_the_same_bands(make_tone, rate, kind, channels):
    soundfile = pytest.importorskip("soundfile")

    def bands(rate, kind, channels, gain):
        sound = np.column_stack([gain * make_tone(1000, rate, 1)] * channels)
        soundfile.write(file := io.BytesIO(), sound, rate, format=kind)
        return read_clip(file.getvalue(), "clip").astype(float)

    expected = bands(16_000, "WAV", 1, 1)
    assert np.abs(bands(rate, kind, channels, 0.3) - expected).max() < 0.03
    # 1 kHz is 1,000 mel, on a scale from 32 to 2,840 in 41 steps.
    assert np.unravel_index(expected.argmax(), expected.shape) == (19, round(968 / 68.5) - 1)


def shd_file(samples, labels, speakers):
    with h5py.File(content := io.BytesIO(), "w") as file:
        for index, (name, kind) in enumerate([("times", np.float16), ("units", np.uint16)]):
            ragged = file.create_dataset(f"spikes/{name}", len(samples), h5py.vlen_dtype(kind))
            for k, sample in enumerate(samples):
                ragged[k] = np.array(sample[index], kind)
        file["labels"], file["extra/speaker"] = labels, speakers
    return content.getvalue()


SAMPLE = ([0.004, 0.005, 0.504, 0.995, 1.2], [0, 4, 5, 699, 3])
SHD = shd_file([SAMPLE, ([], []), *[SAMPLE] * 4], [0, 1] * 3, [1, 1, 2, 2, 3, 3])


def test_shd_is_binned_with_its_silence(tmp_path):
    for side in ("train", "test"):
        (tmp_path / f"shd_{side}.h5").write_bytes(SHD)
    data = load_speech(tmp_path / "shd_train.h5")
    first, silent = data.test.inputs[:2]
    assert (first.shape, silent.any(), len(data.validation)) == ((100, 140), False, 2)
    assert {tuple(k): first[tuple(k)] for k in np.argwhere(first)} == {
        (0, 0): 2,
        (50, 1): 1,
        (99, 139): 1,
    }


def test_a_real_shd_recording(real_data, tmp_path):
    milliseconds, units = np.loadtxt(
        real_data / "heidelberg_digits/one_shd_recording.csv", delimiter=","
    ).T
    for side in ("train", "test"):
        content = shd_file([((milliseconds + 0.5) / 1000, units)] * 4, [0, 1] * 2, [1, 1, 2, 2])
        (tmp_path / f"{side}.h5").write_bytes(content)
    expected = np.histogram2d(milliseconds, units, [np.arange(101) * 10 - 0.1, np.arange(141) * 5])[
        0
    ]
    assert np.array_equal(load_speech(tmp_path).test.inputs[0], expected)


def test_shd_is_downloaded_only_when_asked_and_checked(server, monkeypatch):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("shd.h5", SHD)
    monkeypatch.setenv("BRIANMODELS_SHD_URL", server.url)
    server.files.update({f"/shd_{side}.h5.zip": content.getvalue() for side in ("train", "test")})
    with pytest.raises(BrianModelsError, match="`download=True`"):
        load_speech("shd")
    assert not server.requests
    with pytest.raises(BrianModelsError, match="expected the checksum f3252aeb"):
        load_speech("shd", download=True)
    md5 = hashlib.md5(content.getvalue()).hexdigest()
    monkeypatch.setitem(heidelberg.CHECKSUMS, "shd", {"train": md5, "test": md5})
    assert load_speech("shd", download=True).fingerprint == load_speech("SHD").fingerprint
    assert len(server.requests) == 3


def test_shd_is_looked_for_at_its_second_address_too(server, monkeypatch):
    on_loopback = [re.sub(r"https://[^/]+", server.url, each) for each in heidelberg.ADDRESSES]
    monkeypatch.setattr(heidelberg, "ADDRESSES", on_loopback)
    monkeypatch.delenv("BRIANMODELS_SHD_URL")
    for name in ("shd", "ssc"):
        monkeypatch.setitem(heidelberg.CHECKSUMS, name, {"test": hashlib.md5(b"set").hexdigest()})
        first, second = f"/datasets/{name}_test.h5.zip", f"/datasets/{name}/{name}_test.h5.zip"
        with pytest.raises(BrianModelsError, match=f"{first}: HTTP 404; .*{second}: HTTP 404"):
            heidelberg.cached_set(name, True, silent)
        server.files[second] = b"set"
        folder = heidelberg.cached_set(name, True, silent)
        assert (folder / f"{name}_test.h5.zip").read_bytes() == b"set"
        assert server.requests[-2:] == [first, second]


@given(
    st.lists(
        st.tuples(
            st.integers(0, 127), st.integers(0, 127), st.booleans(), st.integers(0, 2**23 - 1)
        )
    )
)
def test_events_are_decoded(events):
    content = b"".join((x << 32 | y << 24 | on << 23 | t).to_bytes(5) for x, y, on, t in events)
    assert list(zip(*decoded(content, "a"), strict=True)) == [(x, y, t) for x, y, _, t in events]


@pytest.mark.slow
def test_nmnist_and_a_large_sensor(real_data):
    data = load_events(real_data / "events/nmnist_small.tar.xz")
    assert [len(part) for part in (data.train, data.validation, data.test)] == [850, 150, 100]
    assert data.classes == tuple("0123456789")

    class Clips(list):
        sensor_size = (128, 128, 2)

    clips = Clips()
    for name, content in members(real_data / "events/dvs_gesture_10clips.tar.xz", [".bs2"]):
        clips.append((np.rec.fromarrays(decoded(content, name), names="x,y,t"), len(clips) % 2))
    pooled = events_from_tonic(clips, clips, step=100 * ms, steps=200).test.inputs
    assert pooled.shape == (10, 200, 43 * 43)
    assert pooled.sum((1, 2)).tolist() == [len(events) for events, _ in clips]
    with pytest.raises(BrianModelsError, match="sensor_size"):
        events_from_tonic(SimpleNamespace(sensor_size=None), clips)


def test_tonic_reads_nmnist_as_we_do(real_data, tmp_path, monkeypatch):
    tonic = pytest.importorskip("tonic")
    monkeypatch.setattr(tonic.datasets.NMNIST, "download", None)
    with pytest.raises(BrianModelsError, match="`download=True`"):
        tonic_sets("NMNIST", tmp_path, download=False)
    for name, content in members(archive := real_data / "events/nmnist_small.tar.xz", [".bin"]):
        (tmp_path / "NMNIST" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "NMNIST" / name).write_bytes(content)
    monkeypatch.setattr(tonic.datasets.NMNIST, "_check_exists", lambda self: True)
    theirs = events_from_tonic(*tonic_sets("NMNIST", tmp_path, download=False))
    assert np.array_equal(theirs.test.inputs, load_events(archive).test.inputs)


def test_a_store_recall_trial():
    inputs, labels, window = next(StoreRecall().batches("test", 64))
    active = inputs.reshape(64, -1, 200, 4, 10).any((2, 4))
    store, recall = active[..., 2].argmax(1), active[..., 3].argmax(1)
    assert set(200 * (recall - store - 1)) == {1200}
    assert np.array_equal(active[np.arange(64), store, 1], labels)
    assert np.array_equal(window.argmax(1), 200 * recall)
    assert not active[np.arange(64), recall, :2].any()
    assert 1000 * inputs[..., 30:][window > 0].mean() == pytest.approx(50, rel=0.05)


def test_the_fingerprint_follows_samples_that_are_changed_in_place():
    inputs = np.zeros((6, 3, 2))
    every = Samples(inputs, np.arange(6) % 2)
    data = TaskData(every[:2], every[2:4], every[4:])
    before = data.fingerprint
    inputs[0] = 1
    assert data.train.inputs.any()
    assert data.fingerprint != before


@pytest.fixture
def flat(words, tmp_path):
    """The same clips in one folder, named like low_a3_0.wav."""
    for clip in words.glob("[!_]*/*.wav"):
        name = clip.name.replace("_nohash", "")
        shutil.copy(clip, tmp_path / f"{clip.parent.name}_{name}")
    return tmp_path


def test_a_flat_folder_is_labelled_by_its_names_and_split_by_speaker(flat):
    data = load_speech(flat, validation_speakers="a3")
    assert data.classes == ("high", "low")
    assert "Validation: 2 samples of speakers a3. Test: 4 samples of speakers" in data.split


@pytest.mark.parametrize(
    ("title", "separator", "encoding"), [("", ",", "utf-8"), ("My words\n\n", ";", "utf-16")]
)
def test_a_table_labels_a_flat_folder(flat, title, separator, encoding):
    rows = [["File", "Speaker", "Label", "Split"]]
    for number, clip in enumerate(sorted(flat.glob("*.wav"))):
        word, speaker, _ = clip.name.split("_")
        clip.rename(flat / f"{number}.wav")
        rows.append([f"clips/{number}.WAV", speaker, word, "test" if speaker == "a5" else "train"])
    with pytest.raises(BrianModelsError, match="columns file and label"):
        load_speech(flat)
    (flat / "list.csv").write_text(title + "\n".join(map(separator.join, rows[:-1])), encoding)
    with pytest.warns(RuntimeWarning, match="Left out 1 clips"):
        data = load_speech(flat)
    assert data.classes == ("high", "low")
    assert data.split.endswith("Test: 2 samples of speakers a5.")


def test_speakers_are_found_behind_a_word_and_beside_clips_with_none():
    names = ["_unknown_/bed_0c540988_nohash_0.wav.flac", "go/0c540988_nohash_1.flac"]
    places = list(map(PurePosixPath, [*names, "go/jo_ann_nohash_0.wav", "_silence_/7.flac"]))
    speakers = [clip.speaker for clip in labelled_clips(Path(), filed(places), {}).values()]
    assert speakers[:3] == ["0c540988", "0c540988", "jo_ann"]
    words = described(np.array(speakers), drawn=True)
    assert words.startswith("3 samples of speakers 0c540988, jo_ann, and 1 that name nobody")


class OneRow(list):
    sensor_size = (40, 1, 1)


def one_row(last_microsecond):
    events = np.array([(20, 0), (21, last_microsecond)], [("x", int), ("t", int)])
    return OneRow((events, number % 2) for number in range(20))


def test_augmenting_blanks_no_sample_of_a_sensor_with_one_row():
    data = events_from_tonic(one_row(1000), one_row(1000))
    assert (data.training_batch(17, 0, 0, augment=True).inputs.sum((1, 2)) == 2).all()


def test_events_after_the_window_are_counted_with_the_step_that_keeps_them():
    with pytest.warns(RuntimeWarning, match=r"50% of the events .* 310 ms.*`step=17\*ms`"):
        events_from_tonic(one_row(1_000_000), one_row(1_000_000))
    data = events_from_tonic(one_row(1_000_000), one_row(1_000_000), step=17 * ms)
    assert (data.test.inputs.sum((1, 2)) == 2).all()
