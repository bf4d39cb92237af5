import json
import logging

import pytest

from voltrack.service import logs


@pytest.fixture(autouse=True)
def restored_logging():
    handlers = logging.getLogger().handlers[:]
    yield
    logging.getLogger().handlers = handlers


def test_secrets_are_masked_and_floods_are_cut_by_reason(capsys):
    logs.set_up(as_json=True, secrets=["hunter2"])
    for reason in ["late"] * 500 + ["bad_json"]:
        logging.getLogger("voltrack.x").warning("saw %s", "hunter2", extra={"reason": reason})
    lines = [json.loads(line) for line in capsys.readouterr().err.splitlines()]
    assert [line["reason"] for line in lines] == ["late"] * 100 + ["bad_json"]
    assert lines[0]["message"] == "saw ***" and "no more such lines" in lines[99]["message"]
