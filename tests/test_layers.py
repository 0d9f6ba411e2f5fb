"""Imports run only down the layers of docs/architecture.md, and never in a circle."""

import ast
import graphlib
from pathlib import Path

import hearbeam

LAYERS = [
    *({"cli"}, {"ui"}, {"evaluation"}, {"live"}, {"audio"}, {"enhancement"}, {"calibration", "separation"}),
    *({"engine", "channels"}, {"doa"}, {"stft"}, {"solvers", "arrays"}, {"kernels"}),
]
DEPTHS = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}
PACKAGE = Path(hearbeam.__file__).parent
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


def test_every_package_has_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(DEPTHS)


def test_imports_run_only_downwards():
    assert imports_between("engine", "solvers")
    pairs = {(module.split(".")[0], other.split(".")[0]) for module in IMPORTS for other in IMPORTS[module]}
    bottom = len(LAYERS)  # the modules beside the packages, which any layer may use
    upwards = [(a, b) for a, b in pairs if a != b and b in DEPTHS and DEPTHS.get(a, bottom) >= DEPTHS[b]]
    assert upwards == [("__main__", "cli")]


def test_there_is_no_circle():
    assert len(list(graphlib.TopologicalSorter(IMPORTS).static_order())) >= len(MODULES)


def test_the_statistics_do_not_know_the_methods():
    assert imports_between("engine.beams.methods", "engine.beams.statistics")
    users = {
        importer for importer, _ in imports_between("engine", "engine.beams.methods") if ".methods" not in importer
    }
    assert users == {"engine.beams.beamformer", "engine.reference.algorithm", "engine.warmup.preparation"}


def test_the_front_end_knows_nothing_behind_it():
    assert imports_between("engine.scene", "engine.frontend")
    assert [imports_between("engine.frontend", f"engine.{part}") for part in ("scene", "beams", "postfilter")] == [
        []
    ] * 3


def test_the_callers_side_of_live_sound_imports_nothing_of_the_sounds_process():
    assert all(importer.startswith("live.sound") for importer, _ in imports_between("", "live.sound"))


def test_every_public_name_exists():
    assert all(callable(getattr(hearbeam, name)) for name in hearbeam.__all__)
