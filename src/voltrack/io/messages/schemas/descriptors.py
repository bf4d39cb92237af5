"""Protobuf's descriptors, from `.proto` text or in their binary form.

Text is compiled by the `protoc` of grpcio-tools, in a process of its own.
"""

import base64
import importlib
import pkgutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from voltrack.extras import import_extra

Files = dict[str, Any]  # each FileDescriptorProto, by the name that imports it

_MAIN = "voltrack-schema.proto"
_TIMEOUT = 60.0  # seconds
_REFUSED = 65  # the exit status for a schema with a fault. Python itself fails with 1
_RUN_PROTOC = (
    f"import sys; from grpc_tools import protoc; sys.exit(protoc.main(sys.argv) and {_REFUSED})"
)
_WELL_KNOWN = "any api descriptor duration empty field_mask source_context struct timestamp type"
_DECIMAL = """syntax = "proto3"; package confluent.type;
message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }"""
_META = """syntax = "proto3"; package confluent; import "google/protobuf/descriptor.proto";
message Meta { string doc = 1; map<string, string> params = 2; repeated string tags = 3; }
extend google.protobuf.FileOptions { Meta file_meta = 1088; }
extend google.protobuf.MessageOptions { Meta message_meta = 1088; }
extend google.protobuf.FieldOptions { Meta field_meta = 1088; }
extend google.protobuf.EnumOptions { Meta enum_meta = 1088; }
extend google.protobuf.EnumValueOptions { Meta enum_value_meta = 1088; }"""
# Confluent's serializers import these, and do not register them.
_CONFLUENT = {
    "confluent/type/decimal.proto": _DECIMAL,
    "confluent/types/decimal.proto": _DECIMAL,
    "confluent/meta.proto": _META,
}


def library(module: str) -> ModuleType:
    return import_extra(module, "protobuf", "reading Protobuf")


def _parsed(kind: str, data: bytes) -> Any:
    try:
        return getattr(library("google.protobuf.descriptor_pb2"), kind).FromString(data)
    except library("google.protobuf.message").DecodeError:
        raise ValueError(f"it is not a {kind}") from None


def _standard_files() -> Files:
    common = [found.name for found in pkgutil.iter_modules(library("google.type").__path__)]
    modules = [f"google.type.{name}" for name in common if name.endswith("_pb2")]
    modules += [f"google.protobuf.{name}_pb2" for name in [*_WELL_KNOWN.split(), "wrappers"]]
    library("google.protobuf")
    found = (importlib.import_module(module).DESCRIPTOR for module in modules)
    return {file.name: _parsed("FileDescriptorProto", file.serialized_pb) for file in found}


def _protoc(path: Path, files: Files, *folders: Path) -> list[Any]:
    """Compile a file. Returns the descriptors of all that it imports, and then its own.

    A fault in the schema raises ValueError. OSError means that protoc did not finish.
    """
    library("grpc_tools")
    known = library("google.protobuf.descriptor_pb2").FileDescriptorSet(file=files.values())
    with tempfile.TemporaryDirectory() as scratch:
        given = Path(scratch, "given")
        made = Path(scratch, "made")
        given.write_bytes(known.SerializeToString())
        command = [sys.executable, "-P", "-c", _RUN_PROTOC, "--include_imports"]
        command += [f"--descriptor_set_in={given}", f"--descriptor_set_out={made}"]
        command += [*(f"--proto_path={folder}" for folder in (path.parent, *folders)), str(path)]
        try:
            done = subprocess.run(command, capture_output=True, timeout=_TIMEOUT)
        except subprocess.TimeoutExpired:
            raise OSError("protoc took too long") from None
        if done.returncode == _REFUSED:
            lines = done.stderr.decode(errors="replace").splitlines()
            fault = next((line for line in lines if "warning" not in line.lower()), "")
            raise ValueError(fault.replace(f"{path.parent}/", ""))
        if done.returncode:
            raise OSError(f"protoc ended with status {done.returncode}")
        return list(_parsed("FileDescriptorSet", made.read_bytes()).file)


def _add_confluent(text: str, files: Files) -> None:
    for name, source in _CONFLUENT.items():
        if name in text and name not in files:
            _add(name, source, files)


def _add(name: str, text: str, files: Files) -> None:
    """Add a schema to `files`. The name comes from the registry, so it is never used as a path."""
    try:
        data = base64.b64decode(text, validate=True)
    except ValueError:
        _add_confluent(text, files)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, _MAIN)
            path.write_text(text, "utf-8")
            file = _protoc(path, files)[-1]
    else:
        file = _parsed("FileDescriptorProto", data)
        _add_confluent(" ".join(file.dependency), files)
    file.name = name
    files[name] = file


def _built(name: str, files: Files) -> Any:
    """A file's descriptor, in a pool of its own, since versions of a schema share their names."""
    pool = library("google.protobuf.descriptor_pool").DescriptorPool()
    added = set()

    def add(name: str) -> None:
        if name not in files:
            raise ValueError(f"it imports {name}, which is missing")
        if name not in added:
            added.add(name)
            for other in files[name].dependency:
                add(other)
            pool.Add(files[name])

    try:
        add(name)
        return pool.FindFileByName(name)
    except (KeyError, TypeError, RecursionError) as error:
        raise ValueError(str(error)) from None


def of_registry(text: str, references: Mapping[str, str]) -> Any:
    """Return the descriptor of a schema from the registry.

    Each text is `.proto` source or a descriptor in base64. In `references`, each file comes after
    the files that it imports.
    """
    files = _standard_files()
    for name, source in {**references, _MAIN: text}.items():
        if name not in files:
            _add(name, source, files)
    return _built(_MAIN, files)


def of_file(path: Path) -> list[Any]:
    """The descriptor of a `.proto` file, or those of a descriptor set's outermost files."""
    files = _standard_files()
    if path.suffix == ".proto":
        _add_confluent(path.read_text("utf-8"), files)
        path = path.absolute()
        found = _protoc(path, files, *path.parents[1:])
    else:
        found = list(_parsed("FileDescriptorSet", path.read_bytes()).file)
        if not found:
            raise ValueError("it is not a FileDescriptorSet")
    files |= {file.name: file for file in found}
    imported = {name for file in found for name in file.dependency}
    _add_confluent(" ".join(imported), files)
    return [_built(file.name, files) for file in found if file.name not in imported]
