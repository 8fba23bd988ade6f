"""A digest of all the source that a module can reach by importing. It names cached kernels.

Imports are read from the source, and nothing is imported. So the digest is the same in every
process, whatever that process has imported so far.
"""

import ast
import hashlib
import inspect
import os
import sys
from collections.abc import Iterator
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import resolve_name

_OUR_PACKAGE = __name__.partition(".")[0]


@cache
def source_digest(module: str) -> str | None:
    """A digest of `module` and of all that it imports, directly or not, from its own package or ours.

    None if some of that has no source by which to tell its versions apart, as in a notebook.
    """
    packages = {_OUR_PACKAGE, module.partition(".")[0]}
    reached, waiting = {module}, [module]
    while waiting:
        found = _imported_by(waiting.pop(), frozenset(packages)) - reached
        reached |= found
        waiting.extend(found)
    sources = [_source(name) for name in sorted(reached)]
    return None if None in sources else hashlib.sha256(repr(sources).encode()).hexdigest()


@cache
def _imported_by(module: str, packages: frozenset[str]) -> frozenset[str]:
    """The modules of `packages` that the import statements of `module` name."""
    spec = _find(module)
    package = module if spec and spec.submodule_search_locations else module.rpartition(".")[0]
    try:
        tree = ast.parse(_source(module) or "")
    except SyntaxError:  # it cannot have been imported, so no kernel calls into it
        return frozenset()
    found = set()
    for statement in _statements(tree):
        if isinstance(statement, ast.Import):
            found |= {alias.name for alias in statement.names if alias.name.partition(".")[0] in packages}
        elif isinstance(statement, ast.ImportFrom) and (package or not statement.level):
            parent = resolve_name("." * statement.level + (statement.module or ""), package)
            if parent.partition(".")[0] in packages:
                # In `from a import b`, b is either a module or something that a defines.
                names = (f"{parent}.{alias.name}" for alias in statement.names)
                found |= {name if _find(name) else parent for name in names}
    return frozenset(name for name in found if _find(name))


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """Statements at any depth. Leaving out expressions makes this much faster than `ast.walk`."""
    for block in ("body", "orelse", "finalbody", "handlers", "cases"):
        for statement in getattr(node, block, ()):
            yield statement
            yield from _statements(statement)


@cache
def _find(module: str) -> ModuleSpec | None:
    """Where a module of an imported package lies, in a folder or a zip file. None if there is none."""
    *parents, name = module.split(".")
    roots = getattr(sys.modules.get(module.partition(".")[0]), "__path__", ())
    if not parents:
        return PathFinder.find_spec(name, [os.path.dirname(root) for root in roots])
    return PathFinder.find_spec(name, [os.path.join(root, *parents[1:]) for root in roots])


@cache
def _source(module: str) -> str | None:
    spec = _find(module)
    try:
        if spec is None:  # a script, or a module outside any package
            return inspect.getsource(sys.modules[module])
        if spec.loader is None:  # a folder without __init__.py
            return ""
        return spec.loader.get_source(spec.name)  # type: ignore[attr-defined]
    except (ImportError, KeyError, OSError, TypeError):
        return None
