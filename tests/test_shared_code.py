"""The tests and the benchmarks do not import each other. They share `harness` and `studies`."""

import ast

import pytest

from harness import needs

# For each top-level package, the others that it must not import.
FORBIDDEN = {
    "tests": {"benchmarks"},
    "benchmarks": {"tests"},
    "harness": {"tests", "benchmarks", "studies"},
    "studies": {"tests", "benchmarks", "harness"},
    "deploy": {"tests", "benchmarks", "harness", "studies"},
    "src": {"tests", "benchmarks", "harness", "studies", "deploy"},
}
MAX_MODULES = 20


def imported_packages(text):
    """The top-level packages that some source code imports, inside functions too."""
    names = []
    for node in ast.walk(ast.parse(text)):
        match node:
            case ast.Import(aliases):
                names += [alias.name for alias in aliases]
            case ast.ImportFrom(module, _, 0):
                names.append(module)
            case ast.Call(function, [ast.Constant(str(name)), *_]):
                if ast.unparse(function).endswith(("import_module", "__import__")):
                    names.append(name)
    return {name.partition(".")[0] for name in names}


@pytest.mark.parametrize("package", FORBIDDEN)
def test_no_package_imports_one_that_is_forbidden_to_it(package):
    paths = sorted((needs.ROOT / package).rglob("*.py"))
    assert paths
    faults = [
        f"{path.relative_to(needs.ROOT)} imports {name}"
        for path in paths
        for name in imported_packages(path.read_text("utf-8")) & FORBIDDEN[package]
    ]
    assert faults == []


@pytest.mark.parametrize(
    "text",
    [
        "import benchmarks.curves",
        "from benchmarks import curves",
        "def f():\n    from benchmarks.service.sides import Plan",
        "importlib.import_module('benchmarks.curves')",
    ],
)
def test_each_way_to_import_is_found(text):
    assert imported_packages(text) == {"benchmarks"}


@pytest.mark.parametrize("package", ["benchmarks", "harness", "studies"])
def test_no_folder_has_too_many_modules(package):
    folders = {path.parent for path in (needs.ROOT / package).rglob("*.py")}
    assert folders
    assert [folder for folder in folders if len(list(folder.glob("*.py"))) > MAX_MODULES] == []
