"""The parts of the site. `make docs` checks the whole."""

import re
import subprocess
import sys
from importlib import import_module
from xml.etree import ElementTree

import pytest

from brianmodels.base.version import __version__
from manual.api import public_names
from manual.commands import commands_page
from manual.links import ROOT, files_outside_docs, with_site_links
from manual.navigation import add_pages

PACKAGES = re.findall(
    r"^\| `([\w.]+)` \| `", (ROOT / "docs/development.md").read_text("utf-8"), re.MULTILINE
)


@pytest.mark.parametrize(
    ("page", "written", "in_site"),
    [
        ("docs/how-to/figures.md", "[a](../../figures/README.md#x)", "[a](../figures/README.md#x)"),
        ("figures/README.md", "[a](../docs/how-to/figures.md)", "[a](../how-to/figures.md)"),
        ("docs/index.md", "[`a`](../README.md)", "[`a`](overview.md)"),
        ("docs/index.md", "[a](how-to/models.md)", "[a](how-to/models.md)"),
        ("docs/index.md", "[a](../absent.md)", "[a](../absent.md)"),
        ("docs/index.md", "`[a](../LICENSE)`", "`[a](../LICENSE)`"),
    ],
)
def test_links_follow_their_files_into_the_site(page, written, in_site):
    assert with_site_links(written, page) == in_site


def test_the_gallery_comes_with_its_pictures():
    outside = files_outside_docs(["docs/index.md"])
    assert {"figures/README.md", "figures/gallery/causes.png"} <= outside


def test_a_page_that_the_menu_lacks_joins_its_folder():
    menu = ["index.md", {"A": [{"Inner": ["a/one.md"]}]}, {"B": "b/one.md"}]
    add_pages(menu, ["a/one.md", "a/two.md", "a/README.md", "c/alone.md"])
    inner = ["a/README.md", "a/one.md", "a/two.md"]
    assert menu == ["index.md", {"A": [{"Inner": inner}]}, {"B": "b/one.md"}]


def test_each_public_package_has_a_page():
    assert PACKAGES
    for package in PACKAGES:
        page = (ROOT / f"docs/reference/api/{package}.md").read_text("utf-8")
        assert f"the site shows the API of {package}. -->" in page


@pytest.mark.parametrize("package", PACKAGES)
def test_the_api_has_every_public_name(package):
    if package == "brianmodels.gradient":
        pytest.importorskip("torch")
    assert set(public_names(package)) == set(import_module(package).__all__)


def test_the_commands_page_has_inner_commands_with_their_flags():
    sections = dict(re.findall(r"^### `(.*?)`\n(.*?)(?=^#|\Z)", commands_page(), re.M | re.S))
    assert "```sh\nbrianmodels mnist train" in sections["mnist train"]
    assert re.search(r"\| `--onset VALUE` \| .* Default: 50ms\. \|", sections["step"])


def test_aligned_equations_become_a_table():
    pytest.importorskip("latex2mathml")
    from manual.maths import as_mathml

    latex = r"\begin{aligned} v &= E_{\mathrm{rest}} \\[3pt] \Delta &\lt 2 \end{aligned}"
    [table] = ElementTree.fromstring(as_mathml(latex, "block"))
    cells = [["".join(cell.itertext()) for cell in row] for row in table]
    assert cells == [["v", "=Erest"], ["Δ", "<2"]]
    with pytest.raises(ValueError, match="nonsense"):
        as_mathml(r"\nonsense{x}")


@pytest.mark.slow
def test_the_build_refuses_a_dead_link_and_a_dead_anchor(tmp_path):
    pytest.importorskip("mkdocs")
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs/index.md").write_text("# Home\n\n[a](gone.md) [b](#absent) [c](#home)\n")
    settings = f"INHERIT: {ROOT / 'mkdocs.yml'}\nhooks: []\nwatch: []\nnav: [index.md]\n"
    (tmp_path / "mkdocs.yml").write_text(settings)
    build = subprocess.run(
        [sys.executable, "-m", "mkdocs", "build"], cwd=tmp_path, capture_output=True, text=True
    )
    assert build.returncode != 0
    warnings = "".join(re.findall("WARNING.*", build.stderr))
    assert re.findall(r"contains a link '(.*?)'", warnings) == ["gone.md", "#absent"]


def test_the_citation_names_this_release_and_the_licence_holder():
    citation = (ROOT / "CITATION.cff").read_text("utf-8")
    [holder] = re.findall(r"Copyright \(c\) \d+ (.*)", (ROOT / "LICENSE").read_text("utf-8"))
    assert f"\nversion: {__version__}\n" in citation
    assert f"- name: {holder}\n" in citation
