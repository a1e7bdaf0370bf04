"""The base of every settings class, and how its mistakes are put to the user."""

import copy
import tomllib
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import Annotated, Any, Self, TypeVar, cast

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ModelWrapValidatorHandler,
    TypeAdapter,
    ValidationError,
    model_validator,
)
from pydantic_core import ErrorDetails, InitErrorDetails, PydanticCustomError

from otolith.schemas.errors import SettingsError
from otolith.schemas.wording import nearest

T = TypeVar("T")
Key = tuple[str, ...]
Overrides = Iterable[str] | Mapping[str, Any]
"""Changes to settings: `["model.steepness=0.7"]` or `{"model.steepness": 0.7}`."""


class Settings(BaseModel):
    """Frozen settings. A field's docstring is its entry in the manual and the JSON Schema."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    @model_validator(mode="wrap")
    @classmethod
    def _suggest_keys(cls, data: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        # Only here is it known which keys the table could have had.
        try:
            return handler(data)
        except ValidationError as failure:
            keys = {f.alias or name: f.description or "" for name, f in cls.model_fields.items()}
            reworded = [
                InitErrorDetails(
                    type=PydanticCustomError("setting", "{text}", {"text": _explain(error, keys)}),
                    loc=error["loc"],
                    input=error["input"],
                )
                for error in failure.errors()
            ]
            raise ValidationError.from_exception_data(cls.__name__, reworded) from None


def _in_order(span: tuple[int, int]) -> tuple[int, int]:
    if span[0] > span[1]:
        raise ValueError(f"write the lower end first: [{span[1]}, {span[0]}]")
    return span


def _usable_name(name: str) -> str:
    # A name becomes a key in the ledger and a cell in spreadsheets.
    if not name or name != name.strip() or name[0] in "=+-@'" or not name.isprintable():
        raise ValueError(f'"{name}" cannot be a name: begin it with a letter or a digit')
    return name


def _as_list(given: Any) -> Any:
    return [given] if isinstance(given, str | int) else given


def _one_or_a_list(schema: dict[str, Any]) -> None:
    several = {key: schema.pop(key) for key in ("type", "items")}
    schema["anyOf"] = [several["items"], several]


OneOrMore = Annotated[
    tuple[T, ...], Field(json_schema_extra=_one_or_a_list), BeforeValidator(_as_list)
]
"""A list, for which one item may be written alone."""
Span = Annotated[tuple[int, int], AfterValidator(_in_order)]
"""First and last, both included."""

Name = Annotated[str, AfterValidator(_usable_name)]
"""What a user calls a source, a fleet or an index."""

Code = Annotated[
    str,
    BeforeValidator(
        lambda code: str(code) if type(code) is int else code, json_schema_input_type=str | int
    ),
]
"""A code in a file. It is text, but `12` may be written for `"12"`."""

Why = Annotated[str, Field(min_length=1)]
"""The reason for a decision, which the ledger and the report repeat."""


class Filter(Settings):
    """Keeps the records that meet a condition, and sets the rest aside."""

    keep: str
    """One SQL expression over the table's columns, such as `month BETWEEN 5 AND 10`."""
    why: Why
    """The reason, for the ledger and the report."""


def parse_settings(
    kind: type[T], data: Any, where: str | Callable[[Key], str], *, under: Key = ()
) -> T:
    """Validate `data`, or list all of its mistakes.

    `where` is the file that holds the settings, or gives the file for each key.
    `under` is the key of `data` itself in that file.
    """
    try:
        return cast(T, _validator(kind).validate_python(data))
    except ValidationError as failure:
        problems = []
        for error in failure.errors():
            key = (*under, *_as_written(error, data))
            place = [where if isinstance(where, str) else where(key), ".".join(key)]
            problems.append(f"{', '.join(filter(None, place))}: {_explain(error, {})}")
        raise SettingsError(*dict.fromkeys(problems)) from None


_validator: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)  # 0.2 s each for a project
_MISSING = "this setting is required. Add it."


def _as_written(error: ErrorDetails, data: Any) -> Key:
    """The error's key as the user wrote it: without union tags, and counting lists from 1."""
    key = []
    for position, part in enumerate(error["loc"], start=1):
        if isinstance(data, Mapping) and part in data:
            key.append(str(part))
            data = data[part]
        elif isinstance(data, list | tuple) and isinstance(part, int) and part < len(data):
            key.append(str(part + 1))
            data = data[part]
        elif position == len(error["loc"]) and _explain(error, {}).startswith(_MISSING):
            key.append(str(part + 1 if isinstance(part, int) else part))
    return tuple(key)


def _explain(error: ErrorDetails, keys: Mapping[str, str]) -> str:
    """`keys` gives the meaning of each setting that the table may have."""
    context = error.get("ctx", {})
    match error["type"]:
        case "setting":
            return error["msg"]
        case "extra_forbidden":
            return f"there is no such setting. {nearest(str(error['loc'][-1]), keys)}"
        case "missing":
            meaning = keys.get(str(error["loc"][0]), "") if len(error["loc"]) == 1 else ""
            return " ".join([_MISSING, *meaning.replace("`", "").split()])
        case "union_tag_invalid":
            tags = [tag.strip(" '") for tag in context["expected_tags"].split(",")]
            name = context["discriminator"].strip("'")
            return f'there is no {name} "{context["tag"]}". {nearest(context["tag"], tags)}'
        case "union_tag_not_found":
            return f"the setting {context['discriminator']} is required. Add it.".replace("'", '"')
        case "value_error":
            return str(context["error"]).rstrip(".") + ("" if "?" in str(context["error"]) else ".")
    wanted = error["msg"].removeprefix("Input ").replace("'", '"')
    for python, toml in (("valid tuple", "list in [brackets]"), ("valid dictionary", "table")):
        wanted = wanted.replace(python, toml)
    wanted = wanted.partition(" or instance of")[0].partition(", unable to parse")[0]
    given = f'"{error["input"]}"' if isinstance(error["input"], str) else str(error["input"])
    return f"{given[:80]} {wanted}." if wanted.startswith("should") else f"{wanted}."


def overrides_by_key(overrides: Overrides) -> dict[Key, Any]:
    """Each override's key and value. A value is read as TOML, or else as plain text."""
    if isinstance(overrides, Mapping):
        return {tuple(key.split(".")): value for key, value in overrides.items()}
    values = {}
    for override in [overrides] if isinstance(overrides, str) else overrides:
        key, equals, text = override.partition("=")
        if not equals or not key.strip():
            raise SettingsError(f'--set "{override}": write KEY=VALUE, as in model.steepness=0.7.')
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            value = text.strip()
        values[tuple(key.strip().split("."))] = value
    return values


def with_overrides(data: Mapping[str, Any], overrides: Overrides) -> dict[str, Any]:
    """A copy of `data` with each override put in. Items of a list are numbered from 1."""
    changed = copy.deepcopy(dict(data))
    for key, value in overrides_by_key(overrides).items():
        node: Any = changed
        for depth, part in enumerate(key):
            slot: Any = part
            if isinstance(node, list) and part.isdigit() and 1 <= int(part) <= len(node):
                slot = int(part) - 1
            elif not isinstance(node, dict):
                holds = (
                    f"a list of {len(node)}, numbered from 1" if type(node) is list else "a value"
                )
                raise SettingsError(
                    f"--set {'.'.join(key)}: {'.'.join(key[:depth])} is {holds}, "
                    f'so it has no "{part}". Correct the key.'
                )
            if depth == len(key) - 1:
                node[slot] = copy.deepcopy(value)
            else:
                node = node[slot] if isinstance(node, list) else node.setdefault(part, {})
    return changed


def merged(base: Mapping[str, Any], layer: Mapping[str, Any]) -> dict[str, Any]:
    """`base` as `layer` changes it: tables are merged, and any other value is replaced."""
    both = dict(base)
    for key, value in layer.items():
        two_tables = isinstance(value, dict) and isinstance(both.get(key), dict)
        both[key] = merged(both[key], value) if two_tables else value
    return both
