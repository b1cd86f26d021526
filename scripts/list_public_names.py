"""Prints a checkout's public names with their arguments: `python list_public_names.py FOLDER`.

`tests/fixtures/released-names.txt` is what it printed for each release.
"""

import ast
import inspect
import sys
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any


def arguments_of(value: Any) -> str:
    """Such as `(a, b=, *, c=)`, where `=` marks a default. Empty if it is not ours to call."""
    if not callable(value) or not str(getattr(value, "__module__", "")).startswith("worker."):
        return ""
    try:
        parameters = inspect.signature(value).parameters.values()
    except ValueError:  # a TypedDict or an exception
        return ""
    bare = [
        each.replace(
            annotation=each.empty, default=each.empty if each.default is each.empty else ...
        )
        for each in parameters
    ]
    return str(inspect.Signature(bare)).replace("Ellipsis", "")


def _names_in(body: list[ast.stmt]) -> Iterator[str]:
    for node in body:
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.ImportFrom):
            yield from (each.name for each in node.names if each.name == each.asname)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            stored = (each for each in ast.walk(node) if isinstance(each, ast.Name))
            yield from (each.id for each in stored if isinstance(each.ctx, ast.Store))


def public_names(root: Path) -> Iterator[str]:
    for path in sorted(root.glob("worker/**/*.py")):
        module = ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__")
        if path.stem == "__main__":
            continue
        yield module
        body, held = ast.parse(path.read_text()).body, vars(import_module(module))
        classes = {node.name: node.body for node in body if isinstance(node, ast.ClassDef)}
        for name in dict.fromkeys(n for n in _names_in(body) if n[0] != "_" and n in held):
            yield f"{module}:{name}{arguments_of(held[name])}"
            for member in dict.fromkeys(_names_in(classes.get(name, []))):
                if member[0] != "_" and hasattr(held[name], member):
                    yield f"{module}:{name}.{member}{arguments_of(getattr(held[name], member))}"


if __name__ == "__main__":
    sys.path.insert(0, sys.argv[1])
    print(*public_names(Path(sys.argv[1])), sep="\n")
