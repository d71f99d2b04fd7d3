import ast

from support import ROOT

LAYERS = [
    "errors",
    "limits",
    "interrupts",
    "language",
    "data",
    "design",
    "families",
    "engine",
    "parallel",
    "inference",
    "simulation",
    "report",
    "api",
    "cli",
]


def test_imports_run_one_way():
    upward = []
    for path in (ROOT / "capdsl").glob("*/**/*.py"):
        own = LAYERS.index(path.relative_to(ROOT / "capdsl").parts[0])
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("capdsl."):
                layer = node.module.split(".")[1]
                upward += [f"{path.name} imports {node.module}"] * (LAYERS.index(layer) > own)
    assert upward == []
