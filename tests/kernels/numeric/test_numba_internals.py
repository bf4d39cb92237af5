"""The private parts of numba that `numba_internals` uses are there, and do what we rely on.

`tests/test_lowest_versions.py` runs this file with the oldest numba too, and without `conftest`.
"""

import errno
import importlib.util
import math
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numba
import numpy as np
import pytest
from llvmlite import ir
from numba.core import caching
from numba.core.errors import NumbaError

from voltrack.kernels.numeric import jit, numba_internals, simd
from voltrack.kernels.numeric.numba_internals import dispatcher, intrinsic, on_first_compilation

PLACES = ("chosen", "source", "home")  # for the cache, in order of preference


def load(name, path):
    spec = importlib.util.spec_from_file_location(name, path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture
def divide(tmp_path, monkeypatch):
    """A function in a file of its own, with each of the cache's places under `tmp_path`."""
    (tmp_path / "source").mkdir()
    (tmp_path / "source" / "sample.py").write_text("def divide(a, b):\n    return a / b\n")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setitem(sys.modules, "sample", load("sample", tmp_path / "source" / "sample.py"))
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "chosen"))
    return sys.modules["sample"].divide


def compiles(function, internals=numba_internals):
    """Whether a new dispatcher, as a new process would make it, finds nothing in the cache."""
    compiled = internals.dispatcher(function, cached=True, from_python=True)
    assert compiled(6.0, 3.0) == 2.0
    return not compiled.stats.cache_hits


def block(folder, places):
    """A file where the folder would be, since permissions do not stop root."""
    for place in places:
        (folder / ("source/__pycache__" if place == "source" else place)).touch()


@pytest.mark.parametrize("place", PLACES)
def test_code_is_cached_in_the_first_usable_place_until_any_kernel_changes(place, divide, tmp_path):
    block(tmp_path, PLACES[: PLACES.index(place)])
    kernels = tmp_path / "kernels"
    original = Path(numba_internals.__file__)
    shutil.copytree(original.parents[1], kernels, ignore=shutil.ignore_patterns("__pycache__"))

    def copy():
        return load("copy_of_internals", kernels / "numeric" / original.name)

    assert compiles(divide)
    assert [path.relative_to(tmp_path).parts[0] for path in tmp_path.rglob("*.nbi")] == [place]
    assert not compiles(divide, copy())
    with (kernels / "fitting" / "__init__.py").open("a") as other_file:
        other_file.write("# changed\n")
    assert compiles(divide, copy())


def test_with_no_usable_place_it_compiles_each_time(divide, tmp_path):
    block(tmp_path, PLACES)
    assert compiles(divide) and compiles(divide)


def refuse(*_, **__):
    raise OSError(errno.EROFS, "Read-only file system")


def test_a_filled_cache_is_read_though_it_cannot_be_written(divide, monkeypatch):
    assert compiles(divide)
    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)  # numba's test of a folder
    assert not compiles(divide)


def test_a_failure_to_save_only_costs_time(divide, monkeypatch):
    monkeypatch.setattr(caching.IndexDataCacheFile, "save", refuse)
    assert compiles(divide) and compiles(divide)


def test_a_kernel_that_allocates_does_not_compile():
    def allocate(n):
        return np.zeros(n).size

    assert numba.njit(allocate)(3) == 3
    with pytest.raises(NumbaError):
        dispatcher(allocate, cached=False, from_python=True)(3)


def test_only_the_wrappers_that_are_needed_are_built(divide):
    def wrappers(compiled):
        compiled.compile((numba.float64, numba.float64))
        code = compiled.inspect_llvm(compiled.signatures[0])
        return {kind for kind in ("cpython", "cfunc") if kind in code}

    assert wrappers(numba.njit(divide)) == {"cpython", "cfunc"}
    assert wrappers(dispatcher(divide, cached=False, from_python=True)) == {"cpython"}
    assert wrappers(dispatcher(divide, cached=False, from_python=False)) == set()


@pytest.mark.parametrize("is_cached", [False, True])
def test_machine_code_is_called_with_no_dispatch(is_cached, divide):
    if is_cached:
        assert compiles(divide)
    compiled = dispatcher(divide, cached=True, from_python=True)
    code = numba_internals.machine_code(compiled, (1.0, 1.0))
    assert code(1, 4) == 0.25 and code(1.0, 0.0) == math.inf
    assert compiled.signatures == [(numba.float64, numba.float64)]  # and none for integers
    assert bool(compiled.stats.cache_hits) == is_cached


def test_an_intrinsic_can_read_an_array_and_call_llvm():
    @intrinsic
    def fourth_root_of_first(_, array):
        def generate(context, builder, signature, args):
            value = builder.load(numba_internals.array_data(context, builder, array, args[0]))
            kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()])
            for _ in range(2):  # the second time, it is already declared
                root = numba_internals.llvm_function(builder, kind, "llvm.sqrt.f64")
                value = builder.call(root, [value])
            return value

        return numba.float64(array), generate

    compiled = dispatcher(lambda a: fourth_root_of_first(a), cached=False, from_python=True)
    assert compiled(np.array([16.0, 81.0])[1:]) == 3.0


def test_an_intrinsic_can_convert_a_number_and_return_none():
    @intrinsic
    def set_first(_, array, number):
        def generate(context, builder, signature, args):
            value = numba_internals.as_double(context, builder, args[1], number)
            builder.store(value, numba_internals.array_data(context, builder, array, args[0]))
            return numba_internals.none_value(context)

        return numba.none(array, number), generate

    compiled = dispatcher(lambda a, n: set_first(a, n), cached=False, from_python=True)
    array = np.zeros(2)
    assert compiled(array, -3) is None
    assert array.tolist() == [-3.0, 0.0]


@pytest.mark.parametrize("decorator", [jit.inner, jit.inlined, jit.ir_inlined])
def test_a_helper_kernel_can_be_called_by_a_kernel_but_not_by_python(decorator, divide):
    helper = decorator(divide)
    message = r"sample\.divide is a helper kernel"
    with pytest.raises(TypeError, match=message):
        helper(6.0, 3.0)

    caller = dispatcher(lambda a, b: helper(a, b), cached=False, from_python=True)
    assert caller(6.0, 3.0) == 2.0

    # The helper is now compiled for these types, so numba would call it without compiling.
    with pytest.raises(TypeError, match=message):
        helper(6.0, 3.0)
    with pytest.raises(TypeError, match=message):
        jit.call(helper, 6.0, 3.0)


@pytest.mark.parametrize("name", ["splat", "total", "load"])
def test_an_intrinsic_cannot_be_called_by_python(name):
    with pytest.raises(TypeError, match=rf"simd\.{name} is a helper kernel"):
        getattr(simd, name)(1.0)


def test_compilation_is_announced_once_and_loading_is_not(divide):
    heard = []
    with on_first_compilation(lambda: heard.append("compiling")):
        assert compiles(divide)
        dispatcher(divide, cached=False, from_python=True)(1, 1)
    with on_first_compilation(lambda: heard.append("loading")):
        assert not compiles(divide)
    dispatcher(divide, cached=False, from_python=True)(1, 1)
    assert heard == ["compiling"]


def test_an_inner_function_is_compiled_once_and_only_into_its_caller():
    inner = dispatcher(lambda a, b: a / b, cached=False, from_python=False)
    outer = dispatcher(lambda a: inner(a, 2) + inner(a, 4), cached=False, from_python=True)
    assert numba_internals.machine_code(outer, (8.0,))(8.0) == 6.0
    (result,) = inner.overloads.values()
    assert isinstance(result.library, numba_internals._InnerLibrary)


def test_loading_from_the_cache_does_not_import_what_only_compiling_needs(divide, tmp_path):
    assert compiles(divide)
    program = """import sys, sample
from voltrack.kernels.numeric.numba_internals import dispatcher, machine_code
assert machine_code(dispatcher(sample.divide, True, True), (1.0, 1.0))(6.0, 3.0) == 2.0
assert "numba.np.arraymath" not in sys.modules"""
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "chosen")}
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path / "source", env=env, check=True)
