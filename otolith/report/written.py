"""The project file's settings, in words."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from otolith.schemas.wording import spans

_NAMING = ("fleet", "quantity", "source")
_LONGEST = 200


def decisions(settings: Any, place: Sequence[str] = ()) -> Iterator[tuple[str, str, str]]:
    """Where, what and why, for each table that has a `why`."""
    if isinstance(settings, list):
        for entry in settings:
            names = [entry.get(key) for key in _NAMING] if isinstance(entry, Mapping) else []
            named = [name for name in names if isinstance(name, str)][:2]
            yield from decisions(entry, [*place, *named * (len(place) == 1)])
    elif isinstance(settings, Mapping):
        if isinstance(settings.get("why"), str):
            where = " / ".join(name for name in place if name != "steps")
            yield where, _cut_short(_in_words(settings)), settings["why"]
        for key, value in settings.items():
            yield from decisions(value, [*place, key])


def settings_table(model: Mapping[str, Any]) -> pl.DataFrame:
    """A row for each setting of the model, of each of its fleets and of each index."""
    rows = []
    for key, value in model.items():
        if key in ("fleets", "indices"):
            own = ((f"{key}.{n}.{k}", v) for n, each in value.items() for k, v in each.items())
            rows += [(name, _cut_short(_in_words(each, name))) for name, each in own]
        else:
            rows.append((key, _cut_short(_in_words(value, key))))
    return pl.DataFrame(rows, {"Setting": pl.String, "Value": pl.String}, orient="row")


def _cut_short(text: str) -> str:
    return text if len(text) <= _LONGEST else f"{text[:_LONGEST].rpartition(' ')[0]} ..."


def _in_words(value: Any, key: str = "") -> str:
    if isinstance(value, Mapping):
        parts = (
            f"{name} = {_in_words(each, name)}" if name != "rule" else str(each)
            for name, each in value.items()
            if name != "why" and not any(decisions(each))
        )
        return f"({', '.join(parts)})" if key else "; ".join(parts)
    if isinstance(value, list):
        if key.endswith(("years", "overlap")) and len(value) == 2 and isinstance(value[0], int):
            return spans(range(value[0], value[1] + 1))
        return f"[{', '.join(_in_words(each, key) for each in value)}]"
    if isinstance(value, float):
        return f"{value:.6g}" if abs(value) < 1e5 else f"{value:.0f}"
    return str(value).lower() if isinstance(value, bool) else str(value)
