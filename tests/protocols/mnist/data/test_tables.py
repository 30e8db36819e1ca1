import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from sklearn.datasets import load_iris

from brianmodels import BrianModelsError
from protocols.mnist import Dataset, Features, Images, get_recipe, load_dataset, load_run, train
from protocols.mnist.data.population_code import PopulationCode
from protocols.mnist.data.readers.tables import read_labelled_table

pytestmark = pytest.mark.filterwarnings("ignore:.*(was split|were taken from|Left out)")
IRIS = load_iris()
SPECIES = IRIS.target_names[IRIS.target]
HEADER = "sepal length,sepal width,petal length,petal width,species"
ROWS = [",".join([*map(str, row), name]) for row, name in zip(IRIS.data, SPECIES, strict=True)]
TEXT = "\n".join([HEADER, *ROWS]) + "\n"


def numbered(header):
    return "\n".join([header, *(f"{number},{row}" for number, row in enumerate(ROWS, 1))])


FORMS = {
    "plain": TEXT.encode(),
    "no header": "\n".join(ROWS).encode(),
    "Windows": TEXT.replace("\n", "\r\n").encode("utf-16"),
    "European": TEXT.replace(",", ";").replace(".", ",").encode("utf-8-sig"),
    "tabs": TEXT.replace(",", "\t").upper().partition("\n")[0].encode()
    + ("\n" + "\n".join(ROWS)).replace(",", "\t").encode(),
    "spaces": "\n".join(ROWS).replace(",", "  ").encode(),
    "titles": f"Iris, 1936,,,\n\n# as measured\n{TEXT}\n,,,,\n".encode(),
    "quoted": "\n".join('"' + line.replace(",", '","') + '"' for line in [HEADER, *ROWS]).encode(),
    "Kaggle": numbered(f"Id,{HEADER}").encode(),
    "pandas": numbered(",0,1,2,3,name").encode(),
    "R": numbered(HEADER).encode(),
    "pasted together": "\n".join([HEADER, *ROWS[:70], HEADER, *ROWS[70:]]).encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_as_people_save_it(tmp_path, form):
    (tmp_path / "iris.csv").write_bytes(FORMS[form])
    values, labels, _ = read_labelled_table(tmp_path / "iris.csv", None)
    assert np.array_equal(values, IRIS.data)
    assert np.array_equal(labels, SPECIES)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TEXT.replace("4.9,3.0", "4.9,", 1), "Line 3 .* no value for sepal width"),
        (TEXT.replace("5.1,3.5", "5.1,?", 1), "Line 2 .* '\\?', not a number"),
        (TEXT.replace("4.9,3.0,", "4.9,", 1), "Line 3 .* has 4 cells"),
        (TEXT.replace("sepal length", "class"), "could be class or species"),
        ("\n".join(row.rpartition(",")[0] for row in ROWS), "No column .* looks like"),
        ("1,0.5,0\n2,0.7,1\n" * 20, "could be column 1 or column 3"),
        ("just words\n", "holds no table"),
    ],
    ids=range(7),
)
def test_a_doubtful_table_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "table.csv").write_text(text)
    with pytest.raises(BrianModelsError, match=cause):
        load_dataset(tmp_path / "table.csv")


def test_the_label_column_can_be_named_or_numbered(tmp_path):
    (tmp_path / "table.csv").write_text("dose,x,group\n" + "1,0.5,-1\n2,0.7,1\n" * 20)
    for column, classes in [("Dose", {1, 2}), (3, {-1, 1}), ("3", {-1, 1})]:
        assert set(load_dataset(tmp_path / "table.csv", label_column=column).test.labels) == classes


def test_kaggles_folder_is_pictures_and_its_unlabelled_test_is_not_used(tmp_path, sample):
    names, flat = [f"pixel{k}" for k in range(784)], sample.train.pixels[:100].reshape(100, -1)
    options = {"fmt": "%d", "delimiter": ",", "comments": ""}
    rows = np.column_stack([sample.train.labels[:100], flat])
    np.savetxt(tmp_path / "train.csv", rows, header=",".join(["label", *names]), **options)
    np.savetxt(tmp_path / "test.csv", flat, header=",".join(names), **options)
    (tmp_path / "sample_submission.csv").write_text("ImageId,Label\n1,0\n")
    with pytest.warns(RuntimeWarning, match="test.csv has no labels"):
        data = load_dataset(tmp_path)
    assert isinstance(data.train, Images)
    found = np.concatenate([data.train.pixels, data.test.pixels]).reshape(100, -1)
    assert np.array_equal(np.unique(found, axis=0), np.unique(flat, axis=0))
    np.savetxt(tmp_path / "test.csv", rows[:20], **options)
    assert len(load_dataset(tmp_path).test) == 20


def test_raw_iris_from_a_file(cli, tmp_path):
    warnings.filterwarnings("default", ".*was split")
    (tmp_path / "iris.csv").write_text(TEXT)
    trained = cli("mnist", "train", "--data", "iris.csv", "--out", "run", "--json")
    assert trained.json["accuracy"] >= 0.93
    assert "120 samples to train on, and 30 to test on" in trained.err
    assert "set point" not in trained.err
    assert load_run("run").classify([5.0, 3.4, 1.5, 0.2]).tolist() == ["setosa"]
    assert "not trained on pictures" in cli("mnist", "predict", "run", "a.png").err


def test_labels_of_plus_and_minus_one_are_told_from_no_answer():
    labels = np.where(IRIS.target == 0, -1, 1)
    data = Dataset((IRIS.data[::2], labels[::2]), (IRIS.data[1::2], labels[1::2]))
    assert isinstance(data.test, Features)
    run = train(get_recipe(neurons=10).replace(dead_neurons=0.2), data)
    assert run.accuracy == 1
    assert sorted(set(run.labels)) == [-2, -1, 1]


@given(arrays(float, (12, 3), elements=st.floats(-1e3, 1e3, width=16)), st.sampled_from([0.25, 8]))
def test_the_population_code_does_not_depend_on_the_units(values, scale):
    pixels = PopulationCode.covering(values).pixels(values)
    assert np.array_equal(PopulationCode.covering(values * scale).pixels(values * scale), pixels)
    peaks = np.take_along_axis(pixels.argmax(axis=2), np.argsort(values, axis=0), axis=0)
    assert np.all(np.diff(peaks, axis=0) >= 0)
    assert pixels.max(axis=2).min() > 200


def test_features_are_found_by_name_in_other_tables(cli, tmp_path):
    def swapped(line):
        first, second, rest = line.split(",", 2)
        return f"{second},{first},{rest}"

    (tmp_path / "train.csv").write_text(TEXT)
    (tmp_path / "valid.csv").write_text(
        "\n".join(map(swapped, TEXT.upper().splitlines()[:1] + ROWS))
    )
    data = load_dataset(tmp_path)
    assert np.array_equal(data.test.values, data.train.values)
    run = train(get_recipe(neurons=10), tmp_path, out="run")
    assert load_run("run").test("valid.csv")["accuracy"] == run.accuracy
    (tmp_path / "other.csv").write_text(TEXT.replace("petal width", "stem"))
    with pytest.raises(BrianModelsError, match="'petal width'"):
        run.test("other.csv")
    assert load_dataset("train.csv", columns=["petal width"]).train.shape == (1,)


def test_a_run_is_not_tested_on_the_rows_that_it_learned(tmp_path):
    (tmp_path / "iris.csv").write_text(TEXT)
    run = train(get_recipe(neurons=10), tmp_path / "iris.csv")
    assert run.test(tmp_path / "iris.csv")["confusion"] == run.metrics["confusion"]


def test_a_missing_label_is_named(tmp_path):
    (tmp_path / "iris.csv").write_text(TEXT.replace("setosa", "NA", 3))
    with pytest.warns(RuntimeWarning, match="NA in .* counts as a class"):
        load_dataset(tmp_path / "iris.csv")


def square_table(path, values, name="channel"):
    header = ",".join([*(f"{name}{k}" for k in range(values.shape[1])), "label"])
    rows = np.column_stack([values, np.arange(len(values)) % 2])
    np.savetxt(path, rows, fmt="%g", delimiter=",", header=header, comments="")
    return path


@pytest.mark.parametrize(("low", "high"), [(500, 1500), (0.5, 9), (-1, 1)])
def test_64_measurements_that_cannot_be_grey_levels_are_features(tmp_path, low, high):
    values = np.linspace(low, high, 20 * 64).round(2).reshape(20, 64)
    with pytest.warns(RuntimeWarning, match="64 columns .* taken as measurements"):
        data = load_dataset(square_table(tmp_path / "table.csv", values))
    assert np.array_equal(np.unique([*data.train.values, *data.test.values], axis=0), values)


def test_columns_that_are_only_guessed_to_be_pixels_are_named(tmp_path):
    values = np.arange(20 * 64).reshape(20, 64) % 251
    with pytest.warns(RuntimeWarning, match="as the pixels of a square.*features=True"):
        assert load_dataset(square_table(tmp_path / "a.csv", values)).train.shape == (8, 8)
    warnings.filterwarnings("error", ".*were taken as")
    assert isinstance(load_dataset(tmp_path / "a.csv", features=True).train, Features)
    assert isinstance(load_dataset(square_table(tmp_path / "b.csv", values, "pixel")).train, Images)


def test_a_misspelt_class_is_named(tmp_path):
    (tmp_path / "iris.csv").write_text(TEXT.replace("virginica", "virginca", 1))
    with pytest.warns(RuntimeWarning, match="may be misspelt: 'virginca'."):
        load_dataset(tmp_path / "iris.csv")


def test_a_validation_table_that_serves_as_the_test_is_named(tmp_path):
    (tmp_path / "train.csv").write_text(TEXT)
    (tmp_path / "val.csv").write_text("\n".join([HEADER, *ROWS[::10]]))
    with pytest.warns(RuntimeWarning, match="no test set, so val.csv serves"):
        assert len(load_dataset(tmp_path).test) == 15


def test_new_rows_are_classified_by_the_names_of_their_columns(cli, tmp_path):
    iris = load_iris()
    pairs = zip(iris.data, iris.target_names[iris.target], strict=True)
    rows = [",".join([*map(str, values), name]) for values, name in pairs]
    (tmp_path / "iris.csv").write_text("\n".join(["a,b,c,d,species", *rows]))
    (tmp_path / "new.csv").write_text("D;c;b;a;id\n0,2;1,4;3,5;5,1;7\n2,3;6,1;3,0;7,7;8\n")
    (tmp_path / "short.csv").write_text("5.1,3.5,1.4\n7.7,3.0,6.1\n")
    assert cli("mnist", "train", "--data", "iris.csv", "--neurons", 20, "--out", "run").status == 0
    found = cli("mnist", "predict", "run", "new.csv", "--json").json["predictions"]
    assert [row["class"] for row in found] == ["setosa", "virginica"]
    assert "3 columns of numbers" in cli("mnist", "predict", "run", "short.csv").err


def test_placeholders_that_stretch_a_feature_are_named():
    values = load_iris().data
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        PopulationCode.covering(values)
    values[::40, 2] = -999
    with pytest.warns(Warning, match="range of feature 3,"):
        PopulationCode.covering(values)
