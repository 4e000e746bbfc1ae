"""No files import each other in a circle, not even inside a function or for a type.

`lint-imports` orders the packages; this orders the files within them.
"""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import rtbci

SOURCE = Path(rtbci.__file__).parent


def module_name(path):
    parts = path.relative_to(SOURCE.parent).with_suffix("").parts
    return ".".join(parts).removesuffix(".__init__")


def imports(path, modules):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                yield submodule if submodule in modules else node.module


def test_no_files_import_each_other_in_a_circle():
    files = {module_name(path): path for path in SOURCE.rglob("*.py")}
    del files["rtbci"]  # it loads its names on first use
    graph = {name: set(imports(path, files)) & set(files) for name, path in files.items()}
    assert "rtbci.dsp.frontend" in graph["rtbci.pipeline"]
    TopologicalSorter(graph).prepare()  # raises CycleError, which names the circle
