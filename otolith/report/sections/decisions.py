"""Every decision with its reason, every assumption and every warning."""

import polars as pl

from otolith.report.blocks import Block, Paragraph, Section, Table
from otolith.report.results import COMMANDS
from otolith.report.withholding.views import View
from otolith.report.written import decisions
from otolith.schemas.wording import listing

_GRAVEST = (
    "identifier as a name",
    *("fleet left out of mortality", "unreviewed guesses", "no MSY", "no benchmarks"),
    *("unlike currencies", "mixed calibrations", "several species", "lost lines"),
    *("overlapping files", "overlapping sources", "row of totals", "ages used twice"),
    *("series not used", "source not used", "removals not used", "removals missed"),
    *("gap in removals", "years beyond the files", "source lacks years", "unknown years"),
    *("unlike its neighbours", "missing years", "part year", "missing waves"),
    *("lower bound", "lower bounds", "withheld", "bad rows", "on a bound", "not identified"),
)
"""The ledger's rules that most often mean a wrong result, the likeliest first."""


def section(results: View) -> Section | None:
    blocks: list[Block] = []
    if decided := list(decisions(results.settings)):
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
    about = pl.coalesce("product", "source").drop_nulls().unique(maintain_order=True)
    alike = entries.group_by("rule", "message", maintain_order=True).agg(about=about)
    for rule, message, names in alike.rows():
        text = f"{listing(names)}: {message}" if names else message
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
