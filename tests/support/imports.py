"""What a module's source imports."""

import ast
import importlib.util


def imported_names(package, text):
    """The full names that a module of `package` imports, in functions and for types too."""
    for node in ast.walk(ast.parse(text)):
        match node:
            case ast.Import(names):
                yield from (alias.name for alias in names)
            case ast.ImportFrom(source, names, level):
                source = importlib.util.resolve_name("." * level + (source or ""), package)
                yield from (f"{source}.{alias.name}" for alias in names)
            case ast.Call(function, [ast.Constant(str(name)), *_]):
                if ast.unparse(function).endswith(("import_module", "__import__")):
                    yield importlib.util.resolve_name(name, package)
            case ast.Attribute(ast.Name("numba"), name):  # `import numba` brings these along
                yield f"numba.{name}"
