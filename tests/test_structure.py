"""The source has no circle of imports, no crowded folder, and few packed assignments."""

import ast
import collections
import graphlib
from pathlib import Path

import pytest

from tests.support.imports import imported_names

ROOT = Path(__file__).parents[1]
MAX_MODULES = 20  # in one folder
MAX_PACKED_SHARE = 0.04


def read_sources(folder):
    """The text of each Python file under a folder, by its path from that folder."""
    return {
        path.relative_to(folder).as_posix(): path.read_text("utf-8")
        for path in sorted(folder.rglob("*.py"))
    }


def module_name(path):
    return path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


def defining_module(name, modules):
    """The longest start of a dotted name that is one of `modules`, or "" if none is."""
    while name and name not in modules:
        name = name.rpartition(".")[0]
    return name


def find_circle(sources):
    """The modules of one circle of imports, or an empty set if there is no circle."""
    modules = {module_name(path) for path in sources}
    imports = {}
    for path, text in sources.items():
        imported = {
            defining_module(name, modules)
            for name in imported_names(path.rpartition("/")[0].replace("/", "."), text)
        }
        imports[module_name(path)] = imported - {""}
    try:
        graphlib.TopologicalSorter(imports).prepare()
    except graphlib.CycleError as error:
        return set(error.args[1])
    return set()


def crowded_folders(root):
    """The folders under `root` that hold too many modules, and how many each holds."""
    counts = collections.Counter(path.parent for path in root.rglob("*.py"))
    return {folder: count for folder, count in counts.items() if count > MAX_MODULES}


def is_packed(assignment):
    """Whether an assignment has the form `a, b = x, y`."""
    match assignment:
        case ast.Assign(targets=[ast.Tuple(), *_], value=ast.Tuple()):
            return True
    return False


def packed_share(texts):
    nodes = [node for text in texts for node in ast.walk(ast.parse(text))]
    assignments = [node for node in nodes if isinstance(node, ast.Assign | ast.AnnAssign)]
    return sum(map(is_packed, assignments)) / len(assignments)


def test_the_source_has_no_circle_of_imports():
    sources = read_sources(ROOT / "src")
    assert "voltrack/__init__.py" in sources
    assert find_circle(sources) == set()


@pytest.mark.parametrize(
    "closing_import",
    [
        "import top.a",
        "from top import a",
        "from top.a import name",
        "from ..a import name",
        "if TYPE_CHECKING:\n    from top.a import Name",
        "def f():\n    from top.a import name",
        "importlib.import_module('top.a')",
    ],
)
def test_a_circle_is_found(closing_import):
    sources = {
        "top/__init__.py": "",
        "top/a.py": "from top.inner import name",
        "top/inner/__init__.py": "from .b import name",
        "top/inner/b.py": "import json",
    }
    assert find_circle(sources) == set()
    sources["top/inner/b.py"] = closing_import
    assert find_circle(sources) == {"top.a", "top.inner", "top.inner.b"}


@pytest.mark.parametrize("folder", ["src", "tests", "benchmarks", "harness"])
def test_no_folder_is_crowded(folder):
    assert (ROOT / folder).is_dir()
    assert crowded_folders(ROOT / folder) == {}


def test_a_crowded_folder_is_found(tmp_path):
    inner = tmp_path / "inner"
    inner.mkdir()
    for number in range(MAX_MODULES):
        (inner / f"module_{number}.py").touch()
    assert crowded_folders(tmp_path) == {}
    (inner / "one_more.py").touch()
    assert crowded_folders(tmp_path) == {inner: MAX_MODULES + 1}


def test_few_assignments_are_packed():
    assert packed_share(read_sources(ROOT / "src").values()) < MAX_PACKED_SHARE


def test_a_packed_assignment_is_counted():
    assert packed_share(["a, b = x, y", "a, b = pair", "pair = x, y", "a: int = x"]) == 0.25
