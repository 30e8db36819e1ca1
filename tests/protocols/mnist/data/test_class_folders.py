import shutil
import warnings

import numpy as np
import pytest
from PIL import Image

from brianmodels import BrianModelsError
from protocols.mnist import Dataset, SpikeTrains, get_recipe, load_dataset, load_run, train

NAMES = np.array(["zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"])


def write(folder, images, save=lambda pixels, path: Image.fromarray(pixels).save(f"{path}.png")):
    for number, (pixels, label) in enumerate(zip(images.pixels, images.labels, strict=True)):
        (folder / NAMES[label]).mkdir(parents=True, exist_ok=True)
        save(pixels, folder / NAMES[label] / f"{number:03}")


def loaded(source, **options):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        return load_dataset(source, **options), " ".join(str(each.message) for each in said)


def pairs(*parts):
    return sorted((n, p.tobytes()) for x in parts for n, p in zip(x.labels, x.pixels, strict=True))


@pytest.fixture
def plain(tmp_path, sample):
    write(tmp_path / "plain", sample.train[:100])
    return loaded(tmp_path / "plain")[0]


def test_train_and_test_folders_hold_exactly_their_pictures(tmp_path, sample):
    write(tmp_path / "digits/Training", sample.train[:100])
    write(tmp_path / "digits/test", sample.test[:30])
    data, said = loaded(tmp_path)
    for found, written in [(data.train, sample.train[:100]), (data.test, sample.test[:30])]:
        written.labels = NAMES[written.labels]
        assert pairs(found) == pairs(written)
    assert said == ""
    assert len(data.validation().test) == 16
    archive = shutil.make_archive(tmp_path / "zipped", "zip", tmp_path, "digits")
    assert load_dataset(archive).fingerprint() == data.fingerprint()


def test_one_folder_is_split_by_class_and_says_so(plain, tmp_path):
    assert f"split: {len(plain.train)} samples to train on" in loaded(tmp_path / "plain")[1]
    assert len(plain.train) + len(plain.test) == len(set(pairs(plain.train, plain.test))) == 100
    assert 17 <= len(plain.test) <= 23
    assert set(plain.test.labels) == set(NAMES)


def test_stray_and_broken_files_are_left_out_by_name(plain, tmp_path):
    folder = tmp_path / "plain"
    (folder / "zero/Thumbs.db").write_bytes(b"x")
    (folder / "zero/._001.png").write_bytes(b"x")
    (folder / "one/cut.png").write_bytes(b"\x89PNG")
    (folder / "labels.csv").write_text("file,label\n")
    Image.new("L", (9, 9)).save(folder / "cover.png")
    data, said = loaded(folder)
    assert data.fingerprint() == plain.fingerprint()
    assert "one/cut.png" in said
    assert "cover.png" in said


def scaled(pixels, path):
    size = (40 + int(path.name), 200 - int(path.name))
    Image.fromarray(pixels).resize(size, Image.BICUBIC).save(f"{path}.JPG", "JPEG", quality=95)


@pytest.mark.parametrize(
    ("save", "words"),
    [
        (lambda p, path: Image.fromarray(255 - p).save(f"{path}.bmp"), "inverted"),
        (
            lambda p, path: Image.fromarray(p ^ 255 * (int(path.name) % 2)).save(f"{path}.png"),
            "inv",
        ),
        (lambda p, path: Image.fromarray(p).convert("RGBA").save(f"{path}.png"), ""),
        (lambda p, path: Image.fromarray(np.dstack([0 * p] * 3 + [p])).save(f"{path}.png"), ""),
        (lambda p, path: Image.fromarray(p.astype("<u2") * 257).save(f"{path}.tif"), ""),
        (lambda p, path: Image.fromarray(np.dstack([p, 0 * p, p])).save(f"{path}.png"), "grey"),
        (scaled, ""),
    ],
)
def test_pictures_as_people_have_them_give_the_same_digits(plain, tmp_path, sample, save, words):
    write(tmp_path / "other", sample.train[:100], save)
    data, said = loaded(tmp_path / "other")
    assert words in said
    assert np.array_equal(data.train.labels, plain.train.labels)
    for found, expected in zip(data.train.pixels, plain.train.pixels, strict=True):
        assert np.corrcoef(found.ravel(), expected.ravel())[0, 1] > 0.98


def test_size_and_colour_can_be_chosen(plain, tmp_path):
    assert loaded(tmp_path / "plain", size=(10, 12), colour=True)[0].train.shape == (10, 12, 3)
    assert "`size` has no effect" in loaded("sample", size=10)[1]


def test_pictures_without_classes_are_refused(tmp_path):
    with pytest.raises(BrianModelsError, match="holds no data that can be read"):
        load_dataset(tmp_path)
    Image.new("L", (9, 9)).save(tmp_path / "a.png")
    with pytest.raises(BrianModelsError, match="a folder for each class"):
        load_dataset(tmp_path)


def test_a_run_on_a_folder_tests_and_predicts_by_name(cli, tmp_path, sample):
    def inverted(pixels, path):
        Image.fromarray(255 - pixels).resize((70, 70)).save(f"{path}.png")

    write(tmp_path / "digits", sample.train[:500], inverted)
    trained = cli("mnist", "train", "--data", "digits", "--neurons", 100, "--out", "run", "--json")
    assert trained.json["accuracy"] > 0.55
    assert trained.json["classes"] == sorted(NAMES)
    assert "was split" in trained.err
    tested = cli("mnist", "test", "run", "--json")
    assert tested.status == 0, tested.err
    assert tested.json["confusion"] == trained.json["confusion"]
    (tmp_path / "broken.png").write_bytes(b"x")
    zeros = sorted((tmp_path / "digits/zero").iterdir())[:10]
    predicted = cli("mnist", "predict", "run", "broken.png", *zeros)
    assert predicted.out.count(": zero") >= 8
    assert "broken.png is damaged" in predicted.out
    assert predicted.status == 1


def test_events_become_spikes_of_their_pixels(tmp_path):
    for side, name in [("Train", "a"), ("Train", "b"), ("Test", "a")]:
        (tmp_path / side / name).mkdir(parents=True)
        events = [3, 1, 0x80, 0, 10, 0, 2, 0, 0x03, 0xF2]  # (3, 1) at 10 µs, and (0, 2) at 1,010
        (tmp_path / side / name / "1.bin").write_bytes(bytes(events))
    data = load_dataset(tmp_path)
    assert isinstance(data.test, SpikeTrains)
    assert data.test.shape == (3, 4)
    assert data.test.trains[0].tolist() == [(7, 0), (8, pytest.approx(1e-3))]


@pytest.mark.slow
def test_real_events_are_learned(cli, real_data):
    source = real_data / "events/nmnist_small.tar.xz"
    flags = ["--neurons", 100, "--images", 4000, "--set", "start=uniform", "--control", "--json"]
    flags += ["--set", "presentation=100ms"]  # the first of the camera's three movements
    scores = cli("mnist", "train", "--data", source, "--out", "run", *flags).json
    assert scores["accuracy"] > scores["untrained_accuracy"] + 0.2


@pytest.mark.filterwarnings("ignore:.*was split")
@pytest.mark.parametrize("sides", [[""], ["set/train/", "set/test/"]])
def test_folders_within_a_class_are_no_classes(tmp_path, sides):
    drawing = np.zeros((8, 8, 4), np.uint8)
    drawing[3:5, :, 3] = 255  # black on nothing
    for side in sides:
        for folder in ("bar", "bar/more", "cross", "dot", "ring/a"):
            (tmp_path / f"{side}{folder}").mkdir(parents=True)
            for number in range(3):
                Image.fromarray(drawing).save(tmp_path / f"{side}{folder}/{number}.png")
    data = load_dataset(tmp_path, colour=True)
    assert sorted(set(data.train.labels)) == ["bar", "cross", "dot", "ring"]
    assert np.array_equal(data.train.pixels[0, ..., 1], drawing[..., 3])


def test_pictures_are_centred_only_for_a_run_on_centred_figures(cli, tmp_path, small):
    sides, pixels = np.arange(60) % 2, np.zeros((60, 16, 16), np.uint8)
    pixels[0::2, 6:10, 2:6] = pixels[1::2, 6:10, 10:14] = 255
    train(get_recipe(neurons=10), Dataset((pixels, sides), (pixels, sides)), out="run")
    for side in (0, 1):
        Image.fromarray(pixels[side]).save(tmp_path / f"{side}.png")
    assert cli("mnist", "predict", "run", "0.png", "1.png").out.split()[1::2] == ["0", "1"]
    assert train(get_recipe(neurons=10), small, images=0).settings.centred


def test_a_run_goes_on_reading_pictures_as_it_began(cli, tmp_path, sample):
    def inverted(pixels, path):
        Image.fromarray(255 - pixels).save(f"{path}.png")

    for name, start in [("first", 0), ("second", 100)]:
        write(tmp_path / name, sample.train[start : start + 100], inverted)
    flags = ["--neurons", 10, "--colour", "--size", 12, "--validation"]
    assert (
        "pass --keep-background."
        in cli("mnist", "train", "--data", "first", *flags, "--out", "a").err
    )
    further = cli("mnist", "train", "--data", "second", "--start", "a", "--out", "b")
    assert "To go on tuning, pass --validation." in further.err
    assert load_run("b").settings.image_shape == (12, 12, 3)


def test_a_validation_folder_that_serves_as_the_test_is_named(tmp_path, sample):
    write(tmp_path / "train", sample.train[:40])
    write(tmp_path / "val", sample.train[:10])
    data, said = loaded(tmp_path)
    assert len(data.test) == 10
    assert "no test set, so its validation set serves" in said


def test_a_grey_background_is_named_with_its_mend(tmp_path, sample):
    digits = sample.train[:40]
    digits.pixels = digits.pixels // 2
    write(tmp_path / "black", digits)
    digits.pixels = digits.pixels + 90
    write(tmp_path / "grey", digits)
    assert "pass `remove_background=True`" in loaded(tmp_path / "grey")[1]
    mended, said = loaded(tmp_path / "grey", remove_background=True)
    on_black, said_of_black = loaded(tmp_path / "black")
    assert mended.fingerprint() == on_black.fingerprint()
    assert "remove_background" not in said + said_of_black
