"""The Python in a formula: its names, whether a file may hold it, and its value.

formulaic evaluates parts of a formula even as it parses it, and builds source text from what is in
a transform's brackets. So it never sees text from a file. The tree that is vetted here is the very
one that is compiled.
"""

from __future__ import annotations

import ast
import builtins
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from pylsq._model.formula import library
from pylsq._model.formula.spec import Factor, Scope, as_plain, from_plain

_CALL = "<call>"
_OPERATORS = (
    *(ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow, ast.UAdd, ast.USub),
    *(ast.BitAnd, ast.BitOr, ast.BitXor, ast.Invert),
    *(ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE),
)
_GROUPINGS = (ast.BinOp, ast.UnaryOp, ast.Compare, ast.List, ast.Tuple, ast.Dict, ast.Load)
_OF_LABELS = ("C", "hashed")
# An expression with one of these deals with missing values itself.
_SEE_GAPS = {"lag", "shift", "fillna", "isnan", "isfinite", "isna", "isnull", "notna", "nan_to_num"}


class _Names(ast.NodeTransformer):
    """Each name becomes its key in a `Scope`."""

    def __init__(self, quoted: dict[str, str]) -> None:
        self.quoted = quoted

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return ast.Name(self.quoted.get(node.id, node.id), node.ctx)

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        match node:
            case ast.Call(ast.Name("Q"), [ast.Constant(str(column))], []):
                return ast.Name(column, ast.Load())
            case ast.Call(ast.Name(name)):
                node.func = ast.Name(f"{name}()", ast.Load())
        return node


class _Calls(ast.NodeTransformer):
    """Each call goes through one function, which is told its number."""

    count = 0

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        self.count += 1
        arguments = [ast.Constant(self.count), node.func, *node.args]
        return ast.Call(ast.Name(_CALL, ast.Load()), arguments, node.keywords)


def tree_of(factor: Factor) -> ast.expr:
    if factor.kind == "lookup":
        return ast.Name(factor.text, ast.Load())
    quoted: dict[str, str] = {}
    try:
        text = library.sanitize_variable_names(factor.text, {}, quoted, template="_quoted_{}")
        tree: ast.expr = _Names(quoted).visit(ast.parse(text, mode="eval").body)
    except (SyntaxError, RecursionError, IndexError) as error:
        raise ValueError(f"{factor.text!r:.60} in the formula is no expression: {error}") from None
    return tree


def names_in(tree: ast.AST) -> list[str]:
    return list(dict.fromkeys(node.id for node in ast.walk(tree) if isinstance(node, ast.Name)))


def settings_in(tree: ast.AST) -> set[str]:
    """The names that are only given to keywords, as knots are."""

    def others(node: ast.AST) -> Iterator[str]:
        if isinstance(node, ast.Name):
            yield node.id
        for child in ast.iter_child_nodes(node):
            yield from () if isinstance(child, ast.keyword) else others(child)

    return set(names_in(tree)) - set(others(tree))


def sees_gaps(tree: ast.AST) -> bool:
    methods = {node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
    return not _SEE_GAPS.isdisjoint(methods | {key[:-2] for key in names_in(tree) if "(" in key})


def bind(key: str, callers: Mapping[str, Any], scope: Scope) -> bool:
    """Adds a name that is no column to the scope, if it stands for anything."""
    name = key.removesuffix("()")
    for source in callers, library.VETTED, vars(builtins):
        if name in source and (name == key or callable(source[name])):
            value = source[name]
            break
    else:
        return False
    try:
        scope.constants[key] = from_plain(as_plain(value))
    except TypeError:
        if vetted := next((own for own, thing in library.VETTED.items() if thing is value), None):
            scope.vetted[key] = vetted
        elif scope.own is not None:
            scope.own[key] = value
    return True


def _vetted_name(node: ast.AST, scope: Scope) -> str | None:
    match node:
        case ast.Name(key):
            return scope.vetted.get(key)
        case ast.Attribute(ast.Name(key), member) if scope.vetted.get(key) in library.MODULES:
            return f"{scope.vetted[key]}.{member}"
    return None


def first_unvetted(node: ast.AST, scope: Scope) -> ast.AST | None:
    """The first part that is not plain data, arithmetic, or a call of a vetted function."""
    name, parts = _vetted_name(node, scope), list(ast.iter_child_nodes(node))
    match node:
        case ast.Constant():
            return None
        case ast.Name(key) if name is None:
            return None if key in scope.columns or key in scope.constants else node
        case ast.Name() | ast.Attribute():
            return None if name in library.VALUES else node
        case ast.Call(called, arguments, keywords):
            function = library.FUNCTIONS.get(_vetted_name(called, scope) or "")
            # A ufunc writes to its further arguments, and a transform trusts its private ones.
            if (
                function is None
                or (isinstance(function, np.ufunc) and (keywords or len(arguments) != function.nin))
                or any(keyword.arg is None or keyword.arg[0] == "_" for keyword in keywords)
            ):
                return node
            parts = [*arguments, *(keyword.value for keyword in keywords)]
        case _ if not isinstance(node, _OPERATORS + _GROUPINGS):
            return node
    for part in parts:
        if (found := first_unvetted(part, scope)) is not None:
            return found if isinstance(found, ast.expr) else node
    return None


class Expression(NamedTuple):
    code: Any
    names: dict[str, Any]  # all but the columns
    columns: list[str]
    is_vetted: bool
    is_column: bool
    is_arithmetic: bool  # so whole numbers are to be floats, which cannot wrap around
    sees_gaps: bool

    @classmethod
    def of(cls, factor: Factor, scope: Scope) -> Expression:
        tree = tree_of(factor)
        try:
            unvetted = first_unvetted(tree, scope)
        except RecursionError:
            raise ValueError(f"{factor.text!r:.60} in the formula is nested too deeply") from None
        if unvetted is not None and scope.own is None:
            part = ast.unparse(unvetted).replace("()(", "(")
            raise ValueError(
                "this fit is from a file, so its formula may hold only columns, arithmetic, "
                f"NumPy's ufuncs and formulaic's transforms, not {part!r:.80}; fit again, or use "
                "pickle for a fit that you trust"
            )
        keys = names_in(tree)
        vetted = {key: library.VETTED.get(name) for key, name in scope.vetted.items()}
        columns = [key for key in keys if key in scope.columns and key not in vetted]
        is_column, gaps = isinstance(tree, ast.Name) and bool(columns), sees_gaps(tree)
        of_labels = is_column or any(scope.vetted.get(key) in _OF_LABELS for key in keys)
        whole = ast.fix_missing_locations(ast.Expression(_Calls().visit(tree)))
        return cls(
            compile(whole, "<formula>", "eval"),
            {**scope.constants, **(scope.own or {}), **vetted},
            columns,
            unvetted is None,
            is_column,
            unvetted is None and not of_labels,
            gaps,
        )

    def value(self, columns: dict[str, Any], call: Callable[..., Any]) -> Any:
        """`call` is given each call's number, its function and its arguments."""
        return eval(self.code, {**self.names, **columns, _CALL: call})
