import ast
from pathlib import Path

import hearbeam

LAYERS = ["cli", "ui", "evaluation", "audio", "engine", "solvers", "arrays", "kernels"]
PACKAGE = Path(hearbeam.__file__).parent


def imported_packages(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                parts = f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".")
                yield from parts[1:2] if parts[0] == "hearbeam" else ()


def test_imports_run_only_downwards():
    found = {
        (layer, imported)
        for layer in LAYERS
        for path in (PACKAGE / layer).rglob("*.py")
        for imported in imported_packages(path)
        if imported in LAYERS
    }
    assert ("engine", "solvers") in found
    assert [pair for pair in found if LAYERS.index(pair[0]) > LAYERS.index(pair[1])] == []


def test_every_public_name_exists():
    assert all(callable(getattr(hearbeam, name)) for name in hearbeam.__all__)
