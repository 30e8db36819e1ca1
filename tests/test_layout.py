"""Imports point one way, between packages and within each."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# A part may import only those before it. Modules that are not listed need only have no circle.
ORDER = {
    "": "brianmodels protocols allen_fits figures benchmarks manual",
    "brianmodels": "base equations notation model adaptation signals catalogue codegen backends "
    "device analysis gradient storage reporting simulation jobs cli __main__",
    "brianmodels.backends": "stability request plausibility registry brian gpu fused fixed",
    "brianmodels.equations": "language isolation memo statements specification checks degeneracy "
    "influence inputs pasting",
    "brianmodels.gradient": "loops state inputs learned dropout delays layer whole_network network "
    "eligibility export",
    "protocols": "single_cell circuits mnist tasks hardware",
    "protocols.single_cell": "common stimuli series measures dynamics commands explorer",
    "protocols.mnist": "data network engines stages plots showing run classification starting "
    "experiment training classifier studies commands",
    "protocols.mnist.network": "components recipes memory variation settings readout softmax",
    "protocols.circuits": "blocks cells populations tuning bursts three_causes commands",
    "protocols.tasks": "datasets trainer speech thresholds events segmentation store_recall "
    "memory swat commands",
    "allen_fits": "describing recordings glif fitting commands features_command pattern_command "
    "variability_command glif_commands",
    "allen_fits.recordings": "finding recording readers cautions reading traces features "
    "cell_table",
    "allen_fits.fitting": "data scoring md_star intervals searching steps gif page result "
    "prediction diagnosis planning procedure fit_files cells",
    "figures": "sources result_tables panels scores experiments registry drawings regeneration "
    "demo reference gallery_page commands",
}
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in ORDER[""].split()
    for path in (ROOT / package).rglob("*.py")
}


def imports_of(module):
    """Those inside functions and under TYPE_CHECKING count too."""
    found = set()
    for node in ast.walk(ast.parse(FILES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                found.add(inner if inner in FILES else node.module)
    return {name for name in found if name.partition(".")[0] in FILES}


IMPORTS = {module: imports_of(module) for module in FILES}


def part_of(package, module):
    prefix = f"{package}." if package else ""
    return module.removeprefix(prefix).partition(".")[0] if module.startswith(prefix) else None


def test_no_import_names_a_module_that_has_moved():
    assert {name for names in IMPORTS.values() for name in names} <= FILES.keys()


def test_there_are_no_circles():
    assert set(TopologicalSorter(IMPORTS).static_order()) == FILES.keys()


@pytest.mark.parametrize("package", ORDER)
def test_imports_point_one_way(package):
    order = ORDER[package].split()
    assert {part_of(package, module) for module in FILES} - {None} == set(order)
    wrong = [
        f"{module} imports {imported}"
        for module, names in IMPORTS.items()
        for imported in names
        if (own := part_of(package, module)) and (other := part_of(package, imported))
        if order.index(other) > order.index(own)
    ]
    assert wrong == []


def test_allen_fits_takes_only_protocols_from_protocols():
    borrowed = {
        name
        for module, names in IMPORTS.items()
        for name in names
        if module.startswith("allen_fits") and name.startswith("protocols")
        if module != "allen_fits.variability_command"  # it is a protocol's command
    }
    allowed = ["common.response", "common.stimulus", "common.titles"]
    allowed += ["stimuli.step", "series.threshold_search", "measures.firing"]
    assert borrowed <= {f"protocols.single_cell.{name}" for name in allowed}
