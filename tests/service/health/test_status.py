"""Only `Status` changes its own fields."""

import ast
import inspect
from pathlib import Path

import pytest

import voltrack
from voltrack.service.health.status import Status

FIELDS = vars(Status()).keys()


def assigned_fields(source):
    """The fields of a status that the source assigns to, whole or by key."""
    found = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(getattr(node, "ctx", None), ast.Store):
            target = node.value if isinstance(node, ast.Subscript) else node
            if isinstance(target, ast.Attribute) and target.attr in FIELDS:
                if ast.unparse(target.value).endswith("status"):
                    found.append(target.attr)
    return found


def test_no_other_module_assigns_to_a_field():
    paths = set(Path(voltrack.__file__).parent.rglob("*.py")) - {Path(inspect.getfile(Status))}
    found = [(path, field) for path in paths for field in assigned_fields(path.read_text("utf-8"))]
    assert found == []


@pytest.mark.parametrize(
    "source", ["status.lag = {}", "self._status.gaps += 1", "status.rejected[reason] += 1"]
)
def test_an_assignment_is_found(source):
    assert len(assigned_fields(source)) == 1
