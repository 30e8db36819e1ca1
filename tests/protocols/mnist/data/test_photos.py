import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy import ndimage

from brianmodels import BrianModelsError
from protocols.mnist import get_recipe, load_run, read_digit, train


@pytest.fixture(scope="module")
def folder(sample, tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    train(get_recipe(neurons=100), sample, out=folder)
    return folder


def on_a_page(digit, shade=0):
    """Ten times as large, off centre, dark on paper that darkens towards the right."""
    ink = np.zeros((480, 640))
    ink[30:310, 300:580] = np.asarray(Image.fromarray(digit).resize((280, 280), Image.BICUBIC))
    paper = np.linspace(235, 235 - shade, 640) + np.random.default_rng(0).normal(0, 3, ink.shape)
    return Image.fromarray((paper * (1 - 0.8 * ink / 255)).clip(0, 255).astype(np.uint8))


def turned(digit, path):
    notes = Image.Exif()
    notes[0x0112] = 6  # as a telephone marks a picture that it holds sideways
    on_a_page(digit).rotate(90, expand=True).save(path, "JPEG", exif=notes)


FORMS = {
    "as it is": lambda d, path: Image.fromarray(d).save(path, "PNG"),
    "dark on light": lambda d, path: Image.fromarray(255 - d).save(path, "JPEG"),
    "16 bits": lambda d, path: Image.fromarray(d.astype(np.uint16) * 257).save(path, "PNG"),
    "on nothing": lambda d, path: Image.fromarray(np.dstack([0 * d] * 3 + [d])).save(path, "PNG"),
    "yellow": lambda d, p: Image.fromarray(np.dstack([0 * d + 255] * 2 + [255 - d])).save(p, "PNG"),
    "a shaded page": lambda d, path: on_a_page(d, 120).save(path, "JPEG"),
    "chalk": lambda d, path: Image.eval(on_a_page(d, 40), lambda x: 255 - x).save(path, "PNG"),
    "a card on nothing": lambda d, path: (
        Image.fromarray(255 - d).convert("RGBA").crop((-20, -20, 48, 48)).save(path, "PNG")
    ),
    "sideways": turned,
}


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_a_picture_is_read_as_the_digit_it_was_made_from(folder, sample, tmp_path, form):
    read = []
    for digit in sample.test.pixels[:30]:
        FORMS[form](digit, tmp_path / "digit")
        read.append(read_digit(tmp_path / "digit"))
    run = load_run(folder)
    assert np.mean(run.classify(read) == run.classify(sample.test.pixels[:30])) >= 0.8
    likeness = [
        np.corrcoef(a.ravel(), b.ravel())[0, 1]
        for a, b in zip(read, sample.test.pixels, strict=False)
    ]
    assert np.median(likeness) > 0.9


@pytest.mark.parametrize(("zoom", "growth"), [(1, 2), (8, 17), (8, 25)])
def test_a_bold_digit_cropped_to_its_ink(sample, tmp_path, zoom, growth):
    likeness = []
    for digit in sample.test.pixels[:30]:
        large = np.asarray(Image.fromarray(digit).resize((28 * zoom,) * 2, Image.BICUBIC))
        bold = ndimage.grey_dilation(large, (growth, growth))
        [ink] = ndimage.find_objects((bold > 60).astype(int))
        Image.fromarray(255 - bold[ink]).save(tmp_path / "bold.png")
        likeness.append(np.corrcoef(read_digit(tmp_path / "bold.png").ravel(), digit.ravel())[0, 1])
    assert np.quantile(likeness, 0.1) > 0.7


def test_the_command_reads_a_thin_pen(cli, folder, tmp_path):
    for name, draw in {
        "zero.png": lambda pen: pen.ellipse((700, 200, 1000, 650), outline="navy", width=4),
        "one.jpg": lambda pen: pen.line((420, 100, 400, 700), "navy", 4),
    }.items():
        draw(ImageDraw.Draw(page := Image.new("RGB", (1200, 900), "white")))
        page.save(tmp_path / name)
    found = cli("mnist", "predict", folder, "zero.png", "one.jpg", "--plot", "a.png", "--json").json
    assert [entry["class"] for entry in found["predictions"]] == [0, 1]


def test_what_holds_no_digit_is_named(tmp_path):
    Image.new("L", (200, 90), 250).save(tmp_path / "blank.png")
    (tmp_path / "cut.png").write_bytes((tmp_path / "blank.png").read_bytes()[:60])
    grain = np.random.default_rng(0).normal(200, 4, (90, 90)).astype(np.uint8)
    Image.fromarray(grain).save(tmp_path / "grain.png")
    for name, cause in [
        ("blank", "blank"),
        ("grain", "blank"),
        ("cut", "damaged"),
        ("absent", "no file"),
    ]:
        with pytest.raises(BrianModelsError, match=cause):
            read_digit(tmp_path / f"{name}.png")


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    stroke = np.zeros((28, 28), np.uint8)
    stroke[4:24, 13:16] = 255
    Image.fromarray(stroke).save(tmp_path / "one.png")
    assert np.array_equal(read_digit("~/one.png"), read_digit(tmp_path / "one.png"))
