"""Every decision with its reason, every assumption and every warning."""

from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from otolith.report.blocks import Block, Paragraph, Section, Table
from otolith.report.results import COMMANDS
from otolith.report.withholding.views import View
from otolith.schemas.wording import spans

_GRAVEST = (
    *(
        "identifier as a name",
        "fleet left out of mortality",
        "unreviewed guesses",
        "no MSY",
        "no benchmarks",
    ),
    *("overlapping files", "overlapping sources", "row of totals", "ages used twice"),
    *("series not used", "source not used", "removals not used", "removals missed"),
    *("unlike its neighbours", "missing years", "years not sampled", "missing waves"),
    *("lower bound", "lower bounds", "withheld", "bad rows", "on a bound", "not identified"),
)
"""The ledger's rules that most often mean a wrong result, the likeliest first."""
_NAMING = ("fleet", "quantity", "source")
_LONGEST = 160


def section(results: View) -> Section | None:
    blocks: list[Block] = []
    if decided := list(_decisions(results.settings, [])):
        rows = pl.DataFrame(decided, ["Where", "Decision", "Why"], orient="row")
        blocks += [
            Paragraph("These are the settings for which the project file gives a reason."),
            Table("decisions", "Decisions.", rows),
        ]
    assumed = results.ledger.filter(action="assumed")
    if assumed.height:
        found = assumed.group_by("message", "why", maintain_order=True).agg(
            about=pl.coalesce("product", "source").unique(maintain_order=True).str.join(", ")
        )
        reason = pl.format("Why: {}", "why")
        text = pl.concat_str("message", reason, separator=" ", ignore_nulls=True)
        rows = found.select(For="about", Assumption=text)
        blocks.append(Table("assumptions", "What was borrowed, filled in or assumed.", rows))
    if warned := warnings(results):
        rows = pl.DataFrame({"Warning": warned})
        blocks.append(Table("warnings", "Warnings, with the gravest first.", rows))
    return Section("Decisions and warnings", blocks) if blocks else None


def warnings(results: View) -> list[str]:
    """Of the run and of each later command, with the gravest first."""
    ranked = [(-1, "The package has been edited since the run.")] * bool(results.package.warnings)
    entries = results.ledger.filter(action="warning")
    headed = pl.concat_str(
        pl.coalesce("product", "source"), "message", separator=": ", ignore_nulls=True
    )
    for rule, text in entries.select("rule", headed).rows():
        ranked.append((_GRAVEST.index(rule) if rule in _GRAVEST else len(_GRAVEST) + 1, text))
    # Each command fits the model, and so repeats the fit's warnings.
    said = set(entries["message"])
    for command in COMMANDS:
        for warning in (results.summary(command) or {}).get("warnings", ()):
            text = warning.removeprefix(f"{command}: ")
            if text not in said and not text.endswith("since otolith wrote it."):
                said.add(text)
                rank = 1 if "do not base advice on it" in text else len(_GRAVEST)
                ranked.append((rank, f"{command}: {text}"))
    return list(dict.fromkeys(text for _, text in sorted(ranked, key=lambda pair: pair[0])))


def _decisions(settings: Any, place: list[str]) -> Iterator[tuple[str, str, str]]:
    if isinstance(settings, list):
        for entry in settings:
            names = [entry.get(key) for key in _NAMING] if isinstance(entry, Mapping) else []
            named = [name for name in names if isinstance(name, str)][:2]
            yield from _decisions(entry, place + named * (len(place) == 1))
    elif isinstance(settings, Mapping):
        if isinstance(settings.get("why"), str):
            text = _in_words(settings)
            text = text if len(text) <= _LONGEST else f"{text[:_LONGEST].rpartition(' ')[0]} ..."
            yield " / ".join(place), text, settings["why"]
        for key, value in settings.items():
            yield from _decisions(value, [*place, key])


def _in_words(value: Any, key: str = "") -> str:
    if isinstance(value, Mapping):
        parts = (
            f"{name} = {_in_words(each, name)}" if name != "rule" else str(each)
            for name, each in value.items()
            if name != "why" and not any(_decisions(each, []))
        )
        return f"({', '.join(parts)})" if key else "; ".join(parts)
    if isinstance(value, list):
        if key.endswith(("years", "overlap")) and len(value) == 2 and isinstance(value[0], int):
            return spans(range(value[0], value[1] + 1))
        return f"[{', '.join(_in_words(each, key) for each in value)}]"
    if isinstance(value, float):
        return f"{value:.6g}" if abs(value) < 1e5 else f"{value:.0f}"
    return str(value).lower() if isinstance(value, bool) else str(value)
