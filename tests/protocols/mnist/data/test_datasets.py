import gzip
import struct

import numpy as np
import pytest

from brianmodels import BrianModelsError
from protocols.mnist import load_dataset
from protocols.mnist.data.sources import SAMPLE

STANDARD = {
    "x_train": "train-images-idx3-ubyte",
    "y_train": "train-labels-idx1-ubyte",
    "x_test": "t10k-images-idx3-ubyte",
    "y_test": "t10k-labels-idx1-ubyte",
}


def idx(array):
    header = struct.pack(f">4B{array.ndim}I", 0, 0, 8, array.ndim, *array.shape)
    return header + array.astype(np.uint8).tobytes()


def write_idx(folder, arrays, rename=str, pack=bytes):
    for key, name in STANDARD.items():
        path = folder / rename(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pack(idx(arrays[key])))


def assert_holds(dataset, arrays):
    for split in ("train", "test"):
        assert np.array_equal(getattr(dataset, split).pixels, arrays[f"x_{split}"])
        assert np.array_equal(getattr(dataset, split).labels, arrays[f"y_{split}"])


@pytest.mark.parametrize(
    ("rename", "pack"),
    [
        (str, bytes),
        ("{}.gz".format, gzip.compress),
        ("{}.gz".format, bytes),
        (str, gzip.compress),
        (lambda name: name.replace("-idx", ".idx"), bytes),
        (lambda name: f"{name}.gz".upper(), gzip.compress),
        ("MNIST/raw/{}".format, bytes),
        ("raw/{}".format, bytes),
        ("{0}/{0}".format, bytes),
        (lambda name: f"{'train' if 'train' in name else 'test'}/{name}", bytes),
        (lambda name: "emnist-digits-" + name.replace("t10k", "test"), bytes),
    ],
)
def test_idx_folders_as_people_have_them(tmp_path, bars, rename, pack):
    write_idx(tmp_path, bars, rename, pack)
    assert_holds(load_dataset(tmp_path), bars)


def test_zipped_twins_and_finder_files_are_no_second_data_set(tmp_path, bars):
    write_idx(tmp_path, bars)
    write_idx(tmp_path, bars, "{}.gz".format, gzip.compress)
    write_idx(tmp_path, bars, "._{}".format, lambda _: b"metadata")
    assert_holds(load_dataset(tmp_path), bars)


def test_two_data_sets_are_not_guessed_between(tmp_path, bars):
    write_idx(tmp_path, bars, "MNIST/raw/{}".format)
    write_idx(tmp_path, bars, "FashionMNIST/raw/{}".format)
    with pytest.raises(BrianModelsError, match="more than one data set"):
        load_dataset(tmp_path)


def test_one_of_several_sets_is_chosen_by_its_prefix_or_its_file(tmp_path, bars):
    write_idx(tmp_path, bars, "emnist-digits-{}".format)
    write_idx(tmp_path, {n: a[::-1] for n, a in bars.items()}, "emnist-letters-{}".format)
    with pytest.raises(BrianModelsError, match="Name one of the files"):
        load_dataset(tmp_path)
    for name in ("emnist-digits", f"emnist-digits-{STANDARD['y_test']}"):
        assert_holds(load_dataset(load_dataset(tmp_path / name).source), bars)


@pytest.mark.parametrize("inverted", [("train", "test"), ("test",)])
def test_dark_on_light_is_read_as_light_on_dark(tmp_path, small, inverted):
    arrays = {}
    for split in ("train", "test"):
        images = getattr(small, split)
        arrays |= {f"x_{split}": images.pixels, f"y_{split}": images.labels}
    np.savez(tmp_path / "data.npz", **arrays | {f"x_{s}": 255 - arrays[f"x_{s}"] for s in inverted})
    with pytest.warns(RuntimeWarning, match="were inverted"):
        assert_holds(load_dataset(tmp_path / "data.npz"), arrays)
    assert load_dataset(tmp_path / "data.npz", remove_background=False).test.pixels.mean() > 200


def test_a_missing_file_is_not_taken_from_another_data_set(tmp_path, bars):
    write_idx(tmp_path, bars)
    write_idx(tmp_path, bars, "FashionMNIST/raw/{}".format)
    (tmp_path / STANDARD["y_train"]).unlink()
    with pytest.raises(BrianModelsError, match="no file of train labels"):
        load_dataset(tmp_path)


@pytest.mark.parametrize(
    ("key", "spoil", "cause"),
    [
        ("x_train", lambda data: data[:-1], "cut short"),
        ("x_train", lambda data: data[:9], "cut short"),
        ("x_train", lambda data: data + b"\0", "holds more"),
        ("x_test", lambda data: gzip.compress(data)[:-30], "cut short"),
        ("x_test", lambda _: b"<html>403</html>", "not an IDX file"),
        ("y_test", lambda _: b"", "not an IDX file"),
        ("y_train", lambda _: idx(np.zeros(299)), "300 images but 299 labels"),
        ("y_test", lambda _: idx(np.full(100, 7)), "include 7, which no training image"),
        ("x_test", lambda _: idx(np.zeros((100, 5, 5))), "5 × 5, but.*6 × 9"),
        ("x_test", lambda data: data[:4] + b"\xff" * 12, "limit"),
    ],
)
def test_damaged_idx_files_are_named(tmp_path, bars, key, spoil, cause):
    write_idx(tmp_path, bars)
    path = tmp_path / STANDARD[key]
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(BrianModelsError, match=cause):
        load_dataset(tmp_path)


@pytest.mark.parametrize(
    ("images", "labels"),
    [
        (lambda x: x, lambda y: y),
        (lambda x: x / 255, lambda y: y.astype(float)),
        (lambda x: x.astype(np.float32)[..., None], lambda y: y[:, None]),
        (lambda x: x.astype(np.int64)[:, None], lambda y: np.eye(3)[y]),
        (np.asfortranarray, lambda y: y.astype(str)),
    ],
)
def test_npz_layouts(tmp_path, bars, images, labels):
    arrays = {key.title(): (images if key[0] == "x" else labels)(a) for key, a in bars.items()}
    np.savez(tmp_path / "data.npz", **arrays)
    assert_holds(load_dataset(tmp_path / "data.npz"), bars)


@pytest.mark.parametrize(
    ("key", "spoil", "cause"),
    [
        ("x_train", lambda x: x - 100.0, "Rescale"),
        ("x_train", lambda x: x / 100, "neither the scale"),
        ("x_train", lambda x: x * np.nan, "Rescale"),
        ("x_train", lambda x: x[:0], "must be numbers shaped"),
        ("y_train", lambda y: y + 0.5, "whole numbers"),
        ("y_train", lambda y: y.astype(object), "not plain arrays"),
    ],
)
def test_bad_npz_arrays_are_named(tmp_path, bars, key, spoil, cause):
    np.savez(tmp_path / "data.npz", **bars | {key: spoil(bars[key])})
    with pytest.raises(BrianModelsError, match=cause):
        load_dataset(tmp_path / "data.npz")


def test_npz_with_other_keys_or_cut_short(tmp_path, bars):
    path = tmp_path / "data.npz"
    np.savez(path, images=bars["x_train"])
    with pytest.raises(BrianModelsError, match=r"must hold x_train.*but holds images"):
        load_dataset(path)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(BrianModelsError, match="cut short"):
        load_dataset(path)


def test_the_sample_is_the_start_of_mnist(real_data, sample):
    mnist = load_dataset(real_data / "mnist")
    assert SAMPLE.stat().st_size < 2_000_000
    assert (len(mnist.train), len(mnist.test)) == (60_000, 10_000)
    for part, whole in [(sample.train, mnist.train), (sample.test, mnist.test)]:
        assert np.array_equal(part.pixels, whole.pixels[: len(part)])
        assert np.array_equal(part.labels, whole.labels[: len(part)])
