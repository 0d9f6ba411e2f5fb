"""Imports run only down the layers of docs/architecture.md, and never in a circle."""

import ast
import graphlib
import re
from pathlib import Path

import pytest

import hearbeam

PACKAGE = Path(hearbeam.__file__).parent
ARCHITECTURE = (Path(__file__).parents[1] / "docs/architecture.md").read_text(encoding="utf-8")
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
    if path != PACKAGE / "__init__.py"
}


def imported_by(path):
    """Including imports inside functions, and those that are only for type checking."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
            name = f"{getattr(node, 'module', '')}.{alias.name}".strip(".")
            if name.startswith("hearbeam."):
                name = name.removeprefix("hearbeam.")
                yield name if name in MODULES else name.rpartition(".")[0]


IMPORTS = {module: set(imported_by(path)) for module, path in MODULES.items()}


def imports_between(importer, imported):
    return [(a, b) for a in IMPORTS for b in IMPORTS[a] if a.startswith(importer) and b.startswith(imported)]


def depths(package):
    """The row of each part in the page's table for a package."""
    table = ARCHITECTURE.partition(f"<!-- layers of {package} -->\n")[2].partition("\n\n")[0]
    rows = (re.findall(r"`(\w+)`", row.split("|")[1]) for row in table.splitlines())
    return {name: depth for depth, names in enumerate(rows) for name in names}


def imports_that_do_not_run_down(package):
    """Pairs of its parts. One with no row is below all the others."""
    prefix = f"{package}.".removeprefix("hearbeam.")
    pairs = {
        tuple(module.removeprefix(prefix).split(".")[0] for module in pair) for pair in imports_between(prefix, prefix)
    }
    rows = depths(package)
    assert len(pairs) > len(rows)
    return sorted((a, b) for a, b in pairs if a != b and b in rows and rows.get(a, len(MODULES)) >= rows[b])


def test_every_package_has_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(depths("hearbeam"))


def test_every_part_of_the_engine_has_a_layer():
    assert {module.split(".")[1] for module in MODULES if module.startswith("engine.")} == set(
        depths("hearbeam.engine")
    )


@pytest.mark.parametrize(("package", "allowed"), [("hearbeam", [("__main__", "cli")]), ("hearbeam.engine", [])])
def test_imports_run_only_downwards(package, allowed):
    assert imports_that_do_not_run_down(package) == allowed


def test_an_import_upwards_within_the_engine_is_found(monkeypatch):
    monkeypatch.setitem(IMPORTS, "engine.scene.scene", {"engine.steering.policies"})
    assert imports_that_do_not_run_down("hearbeam.engine") == [("scene", "steering")]


def test_the_page_names_only_modules_that_exist():
    named = re.findall(r"`(?:\.\./)?(\w+/[\w/]+)(?:\.py)?`", ARCHITECTURE)
    modules = [name.replace("/", ".") for name in named if not name.startswith(("tools/", "tests/", "hearbeam/"))]
    assert len(modules) > 30
    assert [name for name in modules if not {name, f"engine.{name}", f"offline.{name}"} & MODULES.keys()] == []


def test_there_is_no_circle():
    assert len(list(graphlib.TopologicalSorter(IMPORTS).static_order())) >= len(MODULES)


def test_the_statistics_do_not_know_the_methods():
    assert imports_between("engine.beams.methods", "engine.beams.statistics")
    users = {
        importer for importer, _ in imports_between("engine", "engine.beams.methods") if ".methods" not in importer
    }
    assert users == {
        "engine.beams.beamformer",
        "engine.beams.kept",
        "engine.reference.algorithm",
        "engine.warmup.preparation",
    }


def test_the_callers_side_of_live_sound_imports_nothing_of_the_sounds_process():
    assert all(importer.startswith("live.sound") for importer, _ in imports_between("", "live.sound"))


def test_every_public_name_exists():
    assert all(callable(getattr(hearbeam, name)) for name in hearbeam.__all__)
