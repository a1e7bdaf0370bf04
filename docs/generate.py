"""Writes the manual's reference pages from the code: `make docs`. A test keeps them current."""

import dataclasses
import inspect
import json
import re
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import typer

import otolith
from otolith.cli.main import app
from otolith.project.schema import project_schema
from otolith.project.stages import SOURCE_KINDS
from otolith.schemas.contract import Contract
from otolith.schemas.source import Source
from otolith.schemas.tables import TABLES

HERE = Path(__file__).parent
MARK = "<!-- The rest of this page is written by docs/generate.py. -->"
SHARED = {
    "folder": "The output folder.",
    "ledger": "What became of the records, and what was assumed.",
    "method": "The method, in words.",
    "package": "The model's input.",
    "stock": "The settings under `[stock]`.",
    "table": "The result.",
    "warnings": "What to look at.",
}
"""Attributes that mean the same on every result."""


def table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    def line(cells: Iterable[object]) -> str:
        return "| " + " | ".join(" ".join(str(c).split()).replace("|", "\\|") for c in cells) + " |"

    header = list(header)
    return "\n".join([line(header), "|" + "---|" * len(header), *map(line, rows)])


def columns(contract: Contract) -> str:
    def absent(column: Any) -> str:
        if column.default is not None:
            return f"`{json.dumps(column.default)}`"
        return "empty" if column.nullable else "required"

    def choices(column: Any) -> str:
        return f" One of {', '.join(f'`{c}`' for c in column.choices)}." if column.choices else ""

    rows = ((f"`{c.name}`", c.type, absent(c), c.meaning + choices(c)) for c in contract.columns)
    return table(("Column", "Type", "If absent", "Meaning"), rows)


def package_tables() -> Iterator[str]:
    for name, contract in TABLES.items():
        yield f"### {name}.csv"
        yield f"{contract.meaning} Key: {', '.join(f'`{key}`' for key in contract.key)}."
        yield columns(contract)


class SettingsPage:
    """A section for each table of the project file, under the first key that leads to it."""

    def __init__(self) -> None:
        self.schema = project_schema()
        self.titles: dict[str, str] = {}
        self.waiting: list[str] = []
        self.contracts = {kind.model_fields["kind"].default: kind.contract for kind in SOURCE_KINDS}

    def __iter__(self) -> Iterator[str]:
        yield "## Top level"
        yield self.keys(self.schema, "")
        yield "## Every source"
        yield self.keys(self.definition_of_source(), "sources.NAME.")
        yield from self.sections()

    def definition_of_source(self) -> dict[str, Any]:
        plain = self.schema["$defs"]["TableSource"]
        return plain | {"properties": {k: plain["properties"][k] for k in Source.model_fields}}

    def sections(self) -> Iterator[str]:
        found, self.waiting = self.waiting, []
        for name in found:
            definition, title = self.schema["$defs"][name], self.titles[name]
            yield f"## {title}"
            yield " ".join(definition.get("description", "").split())
            kind = definition["properties"].get("kind", {}).get("const")
            if is_source := title.startswith("sources.NAME, kind"):
                common = self.definition_of_source()["properties"]
                own = {k: v for k, v in definition["properties"].items() if common.get(k) != v}
                definition = definition | {"properties": own}
            yield self.keys(definition, title.partition(",")[0] + ".")
            if is_source and self.contracts[kind].columns:
                yield columns(self.contracts[kind])
            yield from self.sections()

    def keys(self, definition: dict[str, Any], path: str) -> str:
        rows = [
            (
                f"`{key}`",
                self.kind(field, path + key),
                "required" if key in definition.get("required", ()) else self.default(field),
                field.get("description") or self.linked(field).get("description", ""),
            )
            for key, field in definition["properties"].items()
            if "const" not in field
        ]
        return table(("Key", "Value", "Default", "Meaning"), rows) if rows else ""

    def linked(self, field: dict[str, Any]) -> dict[str, Any]:
        return self.schema["$defs"].get(field.get("$ref", "").rpartition("/")[2], {})

    @staticmethod
    def default(field: dict[str, Any]) -> str:
        value = field.get("default")
        if isinstance(value, dict):  # a table of defaults, or one value for all periods
            value = value.get("0")
        return "" if value in (None, []) else f"`{json.dumps(value)}`"

    def kind(self, field: dict[str, Any], path: str) -> str:
        if "$ref" in field:
            return self.link(field["$ref"].rpartition("/")[2], path)
        if options := field.get("anyOf") or field.get("oneOf"):
            kinds = [self.kind(option, path) for option in options if option.get("type") != "null"]
            return " or ".join(dict.fromkeys(kinds))
        if "enum" in field or "const" in field:
            return ", ".join(f"`{json.dumps(v)}`" for v in field.get("enum") or [field["const"]])
        if "prefixItems" in field:
            return f"[{', '.join(self.kind(item, path) for item in field['prefixItems'])}]"
        if field.get("type") == "array":
            return f"list of {self.kind(field['items'], path)}"
        if isinstance(values := field.get("additionalProperties"), dict):
            return f"table of {self.kind(values, path + '.NAME')}"
        names = {"string": "text", "boolean": "true or false", "object": "table"}
        return names.get(field.get("type"), field.get("type", "anything"))

    def link(self, name: str, path: str) -> str:
        definition = self.schema["$defs"][name]
        if "properties" not in definition:
            return self.kind(definition, path)
        tags = [(key, f["const"]) for key, f in definition["properties"].items() if "const" in f]
        if name not in self.titles:
            title = path + "".join(f", {key} {value}" for key, value in tags[:1])
            taken = title in self.titles.values()
            self.titles[name] = (
                f"{title}, with {next(iter(definition['properties']))}" if taken else title
            )
            self.waiting.append(name)
        anchor = re.sub(r"[^\w -]", "", self.titles[name].lower()).replace(" ", "-")
        return f"[{tags[0][1] if tags else 'settings'}](#{anchor})"


def commands() -> Iterator[str]:
    for name, command in typer.main.get_command(app).commands.items():
        context = typer.Context(command, info_name=name, terminal_width=96, max_content_width=96)
        text = command.get_help(context).replace("Usage: ", "otolith ", 1)
        yield f"## {name}"
        yield (
            "```text\n" + re.sub(r"\n +--help .*", "", text).removesuffix("\n\nOptions:") + "\n```"
        )


def python() -> Iterator[str]:
    members = {name: getattr(otolith, name) for name in otolith.__all__}
    yield "## Functions"
    for name, member in members.items():
        if inspect.isfunction(member):
            yield f"### {name}"
            yield f"```text\n{signature(member)}\n```"
            yield inspect.getdoc(member) or ""
    yield "## Results and errors"
    for name, member in members.items():
        if inspect.isclass(member):
            yield f"### {name}"
            yield inspect.getdoc(member) or ""
            if attributes := list(attributes_of(member)):
                yield table(("Attribute", "Meaning"), attributes)


def signature(function: Any) -> str:
    plain = inspect.signature(function)
    parameters = [p.replace(annotation=p.empty) for p in plain.parameters.values()]
    returned = plain.return_annotation
    shown = plain.replace(parameters=parameters, return_annotation=plain.empty)
    text = f"{function.__name__}{shown} -> {getattr(returned, '__name__', returned)}"
    return textwrap.fill(text, 96, subsequent_indent="    ", break_on_hyphens=False)


def attributes_of(kind: type) -> Iterator[tuple[str, str]]:
    if dataclasses.is_dataclass(kind):
        source = "".join(inspect.getsource(base) for base in kind.__mro__[:-1])
        for field in dataclasses.fields(kind):
            note = re.search(rf'\n    {field.name}: [^\n]*\n    """(.*?)"""', source, re.DOTALL)
            if not field.name.startswith("_"):
                yield f"`{field.name}`", note[1] if note else SHARED.get(field.name, "")
        for name in dir(kind):
            member = inspect.getattr_static(kind, name)
            if not name.startswith("_") and name not in kind.__dataclass_fields__:
                call = "()" if inspect.isroutine(member) and not hasattr(member, "func") else ""
                meaning = member.__doc__ or SHARED.get(name, "")
                yield f"`{name}{call}`", meaning.partition("\n\n")[0]


def pages() -> dict[Path, str]:
    """Each page as it should be: what is written above the mark, and then the reference."""
    references = {
        "commands.md": commands(),
        "package.md": package_tables(),
        "project-file.md": SettingsPage(),
        "python.md": python(),
    }
    return {
        HERE / name: "\n\n".join(
            [(HERE / name).read_text("utf-8").partition(MARK)[0] + MARK, *filter(None, parts)]
        )
        + "\n"
        for name, parts in references.items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_bytes(text.encode())
