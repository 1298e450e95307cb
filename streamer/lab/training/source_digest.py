"""Digests of source code, which new comments, docstrings and imports don't change."""

import ast
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from dsp.digest import digest

_ROOT = Path(__file__).parents[3]


@cache
def code_of(*patterns: str, ignored: tuple[str, ...] = (), names: bool = True) -> str:
    """Of the files that match, whatever they are called."""
    found = {path for pattern in patterns for path in _ROOT.glob(pattern)}
    paths = found - {_ROOT / name for name in ignored}
    return digest(*sorted(meaning(path.read_text("utf-8"), names) for path in paths))


def meaning(source: str, names: bool = True) -> str:
    """Its values, operators and names, in the order of its syntax tree.

    Without `names`, only those of called methods enter it, such as `relu` in `x.relu()`. So it stays the
    same when a variable, a field, a function or a class is renamed.
    """
    return repr(list(_leaves(ast.parse(source), names)))


def _leaves(node: ast.AST, names: bool) -> Iterator[object]:
    match node:
        case ast.Import() | ast.ImportFrom() | ast.Expr(ast.Constant()):
            return
        case ast.Constant(value):
            yield value
        case ast.Call(ast.Attribute(attr=method)):
            yield method
        case ast.Name(name) | ast.Attribute(attr=name):
            yield name if names else "name"
        case ast.operator() | ast.unaryop() | ast.cmpop() | ast.boolop():
            yield type(node).__name__
    for child in ast.iter_child_nodes(node):
        yield from _leaves(child, names)
