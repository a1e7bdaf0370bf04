"""A template's DATA_SECTION, and the data file that it describes."""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from otolith.package.admb import NumberFile, Reader, read_with_newline
from otolith.schemas.errors import DataError
from otolith.schemas.formats import read_text

_DIMENSIONS = {
    "int": 0,
    "number": 0,
    "vector": 1,
    "ivector": 1,
    "matrix": 2,
    "imatrix": 2,
    "3darray": 3,
}
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}
_DECLARATION = re.compile(r"^[ \t]*init_(\w+)[ \t]+(\w+)[ \t]*(?:\((.*?)\)[ \t]*(?:;|$))?", re.M)
_FLAG = "end_of_data_file"
_OF_YEARS = re.compile(r"(styr|endyr)($|_L_|_D_|_cpue_)|yrs_")


@dataclass(frozen=True)
class Variable:
    name: str
    bounds: tuple[tuple[str, str], ...]
    """The first and last position on each axis, as the template writes them."""
    whole: bool
    line: int


@dataclass(frozen=True)
class Template:
    path: str
    variables: dict[str, Variable]
    formulas: dict[str, str]
    """Numbers that the template works out from those it reads, such as `nyrs`."""
    code: str
    """All of it, less comments."""

    def axes(self, name: str, file: NumberFile) -> list[range]:
        """A variable's positions on each axis, given the numbers in the file."""
        variable = self.variables[name]
        numbers = {key: rows[0].values[0] for key, rows in file.parts.items() if rows}
        try:
            ends = [[self._value(bound, numbers) for bound in axis] for axis in variable.bounds]
        except (SyntaxError, KeyError, ZeroDivisionError, RecursionError):
            raise DataError(
                f"{self.path}, line {variable.line}: the size of {name} is not plain arithmetic "
                "on numbers read before it, so its place in the data file is unknown."
            ) from None
        return [range(int(first), int(last) + 1) for first, last in ends]

    def _value(self, formula: str, numbers: Mapping[str, float]) -> float:
        def value(node: Any) -> float:
            match node:
                case ast.Constant(float(number) | int(number)):
                    return number
                case ast.Name(name) if name in numbers:
                    return numbers[name]
                case ast.Name(name):
                    return self._value(self.formulas[name], numbers)
                case ast.UnaryOp(ast.USub(), operand):
                    return -value(operand)
                case ast.BinOp(left, sign, right):
                    return _OPERATORS[type(sign)](value(left), value(right))
            raise SyntaxError

        return value(ast.parse(formula.strip(), mode="eval").body)


def read_template(path: Path) -> Template:
    return parse_template(read_text(path), str(path))


def parse_template(text: str, path: str) -> Template:
    code = re.sub(r"//.*|/\*(?s:.*?)\*/", lambda comment: "\n" * comment[0].count("\n"), text)
    if not (section := re.search(r"^DATA_SECTION(.*?)(?=^[A-Z_]+_SECTION|\Z)", code, re.M | re.S)):
        raise DataError(f"{path} has no DATA_SECTION. Give the model's .tpl file.")
    if "change_datafile_name" in section[1]:
        raise DataError(f"{path} reads several data files, and otolith takes models with one.")
    variables = {}
    for found in _DECLARATION.finditer(section[1].replace(";", ";\n")):
        kind, name, inside = found.groups()
        line = code.count("\n", 0, section.start() + section[0].find(found[0].strip())) + 1
        bounds = [bound.strip() for bound in inside.split(",")] if inside else []
        if kind not in _DIMENSIONS or len(bounds) != 2 * _DIMENSIONS[kind]:
            raise DataError(f'{path}, line {line}: otolith cannot read "{found[0].strip()}".')
        axes = tuple(zip(bounds[::2], bounds[1::2], strict=True))
        variables[name] = Variable(name, axes, kind.startswith("i"), line)
    if missing := {"styr", "endyr", "agebins"} - variables.keys():
        raise DataError(f"{path} is not a BAM template: it does not read {min(missing)}.")
    return Template(path, variables, dict(re.findall(r"(\w+)\s*=([^=;][^;]*);", section[1])), code)


def read_data(path: Path, template: Template) -> NumberFile:
    text, newline = read_with_newline(path)
    return parse_data(text, NumberFile(str(path), newline=newline), template)


def parse_data(text: str, file: NumberFile, template: Template) -> NumberFile:
    """Fill `file` with a part for each variable, and a row for each line of a matrix."""
    reader = Reader(text, file)
    for name, variable in template.variables.items():
        sizes = [max(axis.stop - axis.start, 0) for axis in template.axes(name, file)] or [1]
        for row in reader.block(name, math.prod(sizes[:-1]), sizes[-1]):
            if variable.whole and not all(v.is_integer() and abs(v) < 2**31 for v in row.values):
                raise reader.error(name, row.line, "the template reads whole numbers here")
            if name == _FLAG and row.values[0] != 999:
                raise reader.error(name, row.line, f"this is {row.words[0]}, where 999 should be")
            if _OF_YEARS.match(name) and (odd := [v for v in row.values if not 1000 < v < 3000]):
                raise reader.error(name, row.line, f"{odd[0]:g} is not a year")
    if _FLAG not in template.variables and reader.ahead(1):
        extra = reader.row("end", 1)
        raise reader.error("end", extra.line, "the template reads no more, but the file goes on")
    reader.finish()
    return file
