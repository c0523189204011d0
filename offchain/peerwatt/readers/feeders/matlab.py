"""The little MATLAB that MATPOWER cases are written in: matrices, and arithmetic on their columns.

Many distribution cases list kW and ohms, and convert them in their last lines. Those lines are worked
through here. Nothing is executed, and any other statement is refused, since it might change the numbers.
"""

import ast
import logging
import operator
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from peerwatt.model.errors import InputError
from peerwatt.readers.tables.spelling import shown

# What MATPOWER's index functions return, in their order.
_INDEXES = {
    "idx_bus": (1, 2, 3, 4, *range(1, 18)),
    "idx_brch": (*range(1, 12), *range(14, 20), 12, 13, 20, 21),
    "idx_gen": (*range(1, 11), *range(22, 26), *range(11, 22)),
}
_NEEDED = ("baseMVA", "bus", "gen", "branch", "dcline")
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS = {"sqrt": np.sqrt, "sin": np.sin, "cos": np.cos, "tan": np.tan, "acos": np.arccos}
_LONGEST_FORMULA = 300
_TOKEN = re.compile(r"(?<![\w)\].])'[^'\n]*'|\"[^\"\n]*\"|[%#].*|\.\.\..*\n|[][(){};,\n]")
_BLOCK_COMMENT = re.compile(r"(?ms)^[ \t]*%\{[ \t]*$.*?(^[ \t]*%\}[ \t]*$|\Z)")


def read_case(text: str, name: str) -> dict[str, Any]:
    """Return those fields of a case that a power flow needs, as they stand after its last line."""
    case = _Case()
    for line, statement in _statements(text):
        try:
            with np.errstate(all="ignore"):
                case.apply(statement, line)
        except _MatrixError as error:
            raise InputError(f"{name}, line {line}: {error}") from None
        except (SyntaxError, ValueError, LookupError, TypeError, OverflowError):
            raise InputError(
                f"{name}, line {line}: {shown(' '.join(statement.split()))} is code that may change the "
                "case's numbers or units, and cannot be followed; in MATPOWER, write the finished case "
                "with savecase('plain.m', loadcase(...))"
            ) from None
    if case.conversions:
        lines = ", ".join(map(str, case.conversions))
        logging.getLogger("peerwatt").warning(
            f"{name}: applied the code that converts its units (line {lines})"
        )
    return case.fields


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Yield each statement without its comments, and the line on which it starts."""
    text = _BLOCK_COMMENT.sub(lambda block: "\n" * block[0].count("\n"), text) + "\n"
    parts: list[str] = []
    depth, done, line, first = 0, 0, 1, 1
    for token in _TOKEN.finditer(text):
        parts.append(text[done : token.start()])
        done, mark = token.end(), token[0]
        line += mark.endswith("\n")
        depth += (mark in "[({") - (mark in "])}")
        if mark in ";,\n" and depth <= 0:
            if statement := "".join(parts).strip():
                yield first, statement
            parts, first = [], line
        else:
            parts.append(" " if mark.startswith(("%", "#", "...")) else mark)
    if statement := "".join(parts).strip():
        yield first, statement


class _MatrixError(Exception):
    pass


class _Case:
    def __init__(self) -> None:
        self.fields: dict[str, Any] = {}
        self.conversions: list[int] = []
        self._struct = "mpc"
        self._variables: dict[str, Any] = {"pi": np.float64(np.pi), "Inf": np.float64(np.inf)}

    def apply(self, statement: str, line: int) -> None:
        if statement in ("end", "endfunction"):
            return
        target, value = (side.strip() for side in statement.split("=", 1))
        field = re.fullmatch(rf"{self._struct}\.(\w+)(.*)", target, re.DOTALL)
        if header := re.fullmatch(r"function\s+\[?\s*(\w+)\s*\]?", target):
            self._struct = header[1]
        elif target.startswith("function"):
            raise _MatrixError("the case is in format version 1; save it again with MATPOWER's savecase")
        elif value in _INDEXES:
            names = re.findall(r"\w+|~", target)
            self._variables |= zip(names, map(np.float64, _INDEXES[value]), strict=False)
        elif field and field[1] not in _NEEDED:
            return
        elif field and not field[2]:
            self.fields[field[1]] = self._matrix(target, value) if value[0] == "[" else self._formula(value)
        elif field:
            matrix, cells = self._cells(_parse(target))
            matrix[cells] = self._formula(value)
            self.conversions.append(line)
        elif target.isidentifier() and target != self._struct:
            self._variables[target] = self._formula(value)
        else:
            raise ValueError(statement)

    def _matrix(self, target: str, text: str) -> Any:
        if "]" not in text:
            raise _MatrixError(f"{target} has no closing bracket; check that the file is whole")
        if not text.endswith("]"):
            raise ValueError(text)
        rows = [cells for row in re.split(r"[;\n]", text[1:-1]) if (cells := row.replace(",", " ").split())]
        for number, row in enumerate(rows, 1):
            if len(row) != len(rows[0]):
                counts = f"{len(row)} values and the first has {len(rows[0])}"
                raise _MatrixError(f"row {number} of {target} has {counts}; give each row as many")
        return np.array([[self._number(target, cell) for cell in row] for row in rows])

    def _number(self, target: str, cell: str) -> float:
        try:
            return float(cell)
        except ValueError:
            try:
                return float(self._formula(cell))
            except (SyntaxError, ValueError, LookupError, TypeError):
                raise _MatrixError(f"{target} holds {shown(cell)}; give a number") from None

    def _formula(self, text: str) -> Any:
        return self._value(_parse(text))

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(int(number) | float(number)):
                return np.float64(number)
            case ast.Name(variable):
                return self._variables[variable]
            case ast.Attribute(ast.Name(self._struct), field):
                return np.copy(self.fields[field])
            case ast.UnaryOp(sign, operand):
                return _OPERATORS[type(sign)](self._value(operand))
            case ast.BinOp(left, sign, right):
                first, second = self._value(left), self._value(right)
                # Between matrices, MATLAB's product and quotient are not taken cell by cell.
                if np.size(second) > 1 and not (np.size(first) == 1 and isinstance(sign, ast.Mult)):
                    raise ValueError(node)
                return _OPERATORS[type(sign)](first, second)
            case ast.Call(ast.Name(function), [argument]):
                return _FUNCTIONS[function](self._value(argument))
        matrix, cells = self._cells(node)
        return matrix[cells]

    def _cells(self, node: ast.expr) -> tuple[Any, Any]:
        """Return the matrix and the cells that `mpc.bus(rows, columns)` means."""
        match node:
            case ast.Call(ast.Attribute(ast.Name(self._struct), field), [rows, columns]):
                matrix = self.fields[field]
                height, width = np.shape(matrix)
                return matrix, np.ix_(self._positions(rows, height), self._positions(columns, width))
        raise ValueError(node)

    def _positions(self, node: ast.expr, count: int) -> list[int]:
        if isinstance(node, ast.Constant) and node.value is Ellipsis:
            return list(range(count))
        numbers = [self._value(each).item() for each in (node.elts if isinstance(node, ast.List) else [node])]
        if any(number < 1 or number != int(number) for number in numbers):
            raise ValueError(node)
        return [int(number) - 1 for number in numbers]


def _parse(formula: str) -> ast.expr:
    """Parse MATLAB arithmetic as the Python that it nearly is."""
    # The two languages group a chain of powers differently.
    if len(formula) > _LONGEST_FORMULA or re.search(r"\^\s*-?[\w.]+\s*\.?\^|\[[^]]*[-+]", formula):
        raise ValueError(formula)
    formula = re.sub(r"\[([^]]*)\]", lambda m: f"[{','.join(m[1].replace(',', ' ').split())}]", formula)
    formula = re.sub(r"\.([*/^])", r"\1", formula).replace("^", "**").replace(":", "...")
    return ast.parse(formula.strip(), mode="eval").body
