"""Print the public surface of whichever voltrack is installed, as JSON, by introspection.

The script reads returns as JSON from standard input, and its one argument is the path of a backup.
It trains each public class on the returns, and leaves a pickle of each in the working folder.
It runs in each release's environment, so it uses no private name.
"""

import importlib
import importlib.metadata
import inspect
import json
import numbers
import pickle
import sys
from collections.abc import Mapping
from pathlib import Path

import click
import numpy as np
import polars

MODULES = ("voltrack", "voltrack.metrics", "voltrack.offline")
SYMBOL = "A"
START = 1_700_000_000
STEP = 86_400  # seconds between returns
LATER = 200  # returns at the end that the pickles have not seen


def is_ours(thing):
    return (getattr(thing, "__module__", None) or "").partition(".")[0] == "voltrack"


def public_names(value):
    """With those special methods that we define, such as `__len__` and `__getitem__`."""
    ours = [kind for kind in type(value).__mro__ if is_ours(kind)]
    special = {
        name
        for kind in ours
        for name, member in vars(kind).items()
        if name.startswith("__") and inspect.isfunction(member) and not hasattr(object, name)
    }
    hidden = {"__setstate__", "__getnewargs__", "__post_init__", "__replace__"}
    return sorted({name for name in dir(value) if not name.startswith("_")} | special - hidden)


def kind_of(value):
    kinds = {
        "bool": bool | np.bool_,
        "integer": numbers.Integral,
        "float": numbers.Real,
        "text": str,
        "array": np.ndarray,
        "mapping": Mapping,
        "tuple": tuple,
        "list": list,
    }
    found = (name for name, kind in kinds.items() if isinstance(value, kind))
    return None if value is None else next(found, "callable" if callable(value) else "object")


def arguments_of(function):
    return [
        {
            "name": p.name,
            "kind": p.kind.name,
            "default": None if p.default is p.empty else repr(p.default),
        }
        for p in inspect.signature(function).parameters.values()
    ]


class Library:
    """Everything that can be reached from the public names, by its path.

    A function is called if each argument that it needs has a name in `samples`.
    """

    def __init__(self, returns, backup):
        self._returns = returns
        self._samples = {"returns": returns[:400], "n": 50, "omega": 1.0, "horizon": 3}
        self._samples["params"] = {"omega": 0.1, "alpha_1": 0.1, "beta_1": 0.8}
        self._samples["path"] = backup
        self._samples["data"] = polars.DataFrame({"return": returns[:400]})
        self.kinds = {}
        self.arguments = {}
        self.fields = {}
        self.bases = {}
        self._not_called = {}
        self._met = set()  # the classes of the values that were reached
        self.models = {}
        for module in map(importlib.import_module, MODULES):
            for name in module.__all__:
                self._export(f"{module.__name__}.{name}", getattr(module, name))
        # The class of a result needs no call, as its instance has been described.
        self.not_called = [p for p, value in self._not_called.items() if value not in self._met]

    def _export(self, path, value):
        self.kinds[path] = kind_of(value)
        if inspect.isclass(value) and issubclass(value, BaseException):
            self.bases[path] = [k.__name__ for k in value.__mro__]
            return
        if not callable(value):
            return
        self.arguments[path] = arguments_of(value)
        result = self._call(path, value)
        if result is None:
            self._not_called[path] = value
            return
        if inspect.isclass(value):
            self.bases[path] = [k.__name__ for k in value.__mro__ if not is_ours(k)]
            self._train(result)
            self.models[value.__name__] = result
        self._walk(f"{path}()", result)

    def _call(self, path, function):
        needed = [a["name"] for a in self.arguments[path] if a["default"] is None]
        if set(needed) <= self._samples.keys():
            return function(**{name: self._samples[name] for name in needed})
        return None

    def _train(self, model):
        times = START + STEP * np.arange(len(self._returns))
        if hasattr(model, "__getitem__"):
            model.track([SYMBOL] * len(times), self._returns, times)
        elif hasattr(model, "track"):
            model.track(self._returns, times)
        else:
            model.update(1.0, 2.0)

    def _walk(self, path, value):
        self._met.add(type(value))
        self.kinds[path] = self.kinds.get(path) or kind_of(value)
        if inspect.isroutine(value):
            if is_ours(value):
                self._method(path, value)
        elif isinstance(value, polars.DataFrame):
            self.fields[path] = value.columns
        elif isinstance(value, Mapping):
            for key, item in value.items():
                self._walk(f"{path}[{key!r}]", item)
        elif is_ours(type(value)):
            if hasattr(value, "_fields"):
                self.fields[path] = list(value._fields)
            for name in public_names(value):
                self._walk(f"{path}.{name}", getattr(value, name))
        elif isinstance(value, list | tuple):
            for item in value:
                self._walk(f"{path}[]", item)

    def _method(self, path, method):
        """It is called on a copy, in case it learns."""
        self.arguments[path] = arguments_of(method)
        copy = pickle.loads(pickle.dumps(method))
        if not method.__name__.startswith(("learn", "__")):
            self._walk(f"{path}()", self._call(path, copy))


def commands_of(command, path):
    """Each spelling of each flag, and each argument by its position."""
    found = {}
    position = 0
    for parameter in command.params:
        info = parameter.to_info_dict()
        facts = {key: info.get(key) for key in ("default", "envvar", "required", "multiple")}
        facts |= {key: info.get(key) for key in ("nargs", "is_flag")}
        facts |= {key: info["type"].get(key) for key in ("choices", "min", "max")}
        facts |= {
            "type": info["type"]["name"],
            "case_sensitive": info["type"].get("case_sensitive"),
        }
        if isinstance(parameter, click.Argument):
            found[f"argument {position}"] = facts
            position = position + 1
        else:
            found |= {name: facts | {"negates": False} for name in info["opts"]}
            found |= {name: facts | {"negates": True} for name in info["secondary_opts"]}
    commands = {path: found}
    for name, child in getattr(command, "commands", {}).items():
        commands |= commands_of(child, f"{path} {name}")
    return commands


def commands():
    found = {}
    scripts = importlib.metadata.distribution("voltrack").entry_points
    for script in scripts.select(group="console_scripts"):
        members = vars(importlib.import_module(script.module))
        found |= commands_of(members[script.name], script.name)
    return found


def readings(model):
    """What a trained model shows, and so what its pickle must show when opened."""
    model = model[SYMBOL] if hasattr(model, "__getitem__") else model
    if not hasattr(model, "track"):
        return {"value": model.get()}
    found = {"forecast": model.predict_one(), "params": model.params, "ready": model.is_ready}
    if hasattr(model, "backtest"):
        breaches = model.backtest["breaches"]
        found["ticks"] = model.backtest["ticks"]
        found["breaches"] = {str(level): count for level, count in breaches.items()}
    return found


def main():
    library = Library(json.load(sys.stdin)[:-LATER], sys.argv[1])
    for name, model in library.models.items():
        Path(f"{name}.pickle").write_bytes(pickle.dumps(model))
    found = {name: value for name, value in vars(library).items() if not name.startswith("_")}
    found["models"] = {name: readings(model) for name, model in library.models.items()}
    print(json.dumps(found | {"commands": commands()}))


if __name__ == "__main__":
    main()
