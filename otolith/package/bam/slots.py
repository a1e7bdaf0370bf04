"""Which of a template's variables hold which series, by BAM's usual names or by settings."""

import re
from dataclasses import dataclass

from otolith.package.admb import NumberFile
from otolith.package.bam.template import Template
from otolith.package.targets import BamSettings
from otolith.schemas.errors import SettingsError
from otolith.schemas.wording import nearest

_USUAL_VARIABLES = {
    r"obs_L_(\w+)": "removals/{}/landings",
    r"obs_released_(\w+)": "removals/{}/discards",
    r"obs_cpue_(\w+)": "indices/{}",
    r"obs_lenc_(\w+)_D": "length_comps/{}/discarded",
    r"obs_agec_(\w+)_D": "age_comps/{}/discarded",
    r"obs_lenc_(\w+)": "length_comps/{}",
    r"obs_agec_(\w+)": "age_comps/{}",
    r"obs_(?!cv_)(\w+)_D": "removals/{}/dead_discards",
}
_SERIES = re.compile(
    r"(removals)/(.+)/(landings|discards|dead_discards)|(indices)/(.+)()"
    r"|(length_comps|age_comps)/(.+?)(?:/(discarded))?"
)
_UNITS = {"klb": "klb", "knum": "kfish"}

USUAL_CODES = {
    **{"handline": "cHL", "longline": "cLL", "gillnet": "cG", "cast_net": "cC", "diving": "cDV"},
    **{"pound_net": "cPT", "recreational": "rGN", "headboat": "rHB", "shrimp": "SB"},
}
LIFE_HISTORY = {
    "set_M": "natural_mortality",
    "obs_prop_f": "proportion_female",
    "obs_maturity_f": "maturity_female",
    "obs_maturity_m": "maturity_male",
}


@dataclass(frozen=True, eq=False)
class Slot:
    """The variables that hold one series."""

    table: str
    code: str
    """The template's name for the fleet or index."""
    kind: str
    """The quantity of removals, or `discarded` for such a composition."""
    values: str
    years: str | None
    """The variable that lists the years; None if they run from a first to a last."""
    companions: dict[str, str]
    """The variables that go with the values, by the package's column."""
    unit: str | None
    """Of removals, or the basis of an index. None if the template does not show it."""
    pools: tuple[tuple[str, str], ...]
    """The variables with the years and the weights of each pooled composition."""
    threshold: str | None
    """The variable with the least sample size that BAM fits."""

    @property
    def variables(self) -> list[str]:
        return [*filter(None, [self.years]), *self.companions.values(), self.values]


def find_slots(template: Template, settings: BamSettings) -> list[Slot]:
    for key in ("variables", "units", "bases"):
        for name in sorted(getattr(settings, key).keys() - template.variables.keys()):
            raise SettingsError(
                f'bam.{key}: {template.path} reads no "{name}". {nearest(name, template.variables)}'
            )
    slots = []
    for name in template.variables:
        usual = (
            series.format(found[1])
            for pattern, series in _USUAL_VARIABLES.items()
            if (found := re.fullmatch(pattern, name))
        )
        if (series := settings.variables.get(name, next(usual, None))) is None:
            continue
        if slot := _slot(name, series, template, settings):
            slots.append(slot)
        elif name in settings.variables:
            raise SettingsError(
                f'bam.variables.{name}: it cannot hold "{series}". Give removals/FLEET/QUANTITY or '
                "indices/NAME for a vector by year, and length_comps/FLEET or age_comps/FLEET "
                "for a matrix."
            )
    return slots


def _slot(name: str, series: str, template: Template, settings: BamSettings) -> Slot | None:
    bounds, parts = template.variables[name].bounds, _SERIES.fullmatch(series)
    if not parts or len(bounds) != 1 + ("_comps/" in series):
        return None
    table, code, kind = [*filter(None, parts.groups()), ""][:3]
    siblings = [v for v in template.variables.values() if v.bounds == bounds[:1] and v.name != name]
    years = next((v.name for v in siblings if v.whole), None) if bounds[0][0] == "1" else None
    if years is None and (bounds[0][0] == "1" or len(bounds) == 2):
        return None
    marks = {"n_input": "nsamp", "n_fish": "nfish"} if len(bounds) == 2 else {"cv": "cv"}
    order = list(template.variables).index
    siblings.sort(key=lambda v: abs(order(v.name) - order(name) - 0.5))
    companions = {
        column: found
        for column, mark in marks.items()
        if (found := next((v.name for v in siblings if mark in v.name.lower().split("_")), None))
    }
    stem = name.removeprefix("obs_")
    limits = (f"minSS_{stem}", f"minSS_{stem.partition('_')[0]}")
    unit = {"removals": _unit, "indices": _basis}.get(table, lambda *_: None)(name, code, template)
    return Slot(
        *(table, code, kind, name, years, companions),
        unit=settings.units.get(name) or settings.bases.get(name) or unit,
        pools=_pools(stem, template) if len(bounds) == 2 else (),
        threshold=next((limit for limit in limits if limit in template.variables), None),
    )


def _unit(name: str, code: str, template: Template) -> str | None:
    """From the prediction that the likelihood compares the variable with, as `pred_cHL_L_klb`."""
    if found := re.search(rf"pred_\w+_(\w+?)\s*(\([^()]*\))?\s*,\s*{name}\b", template.code):
        return _UNITS.get(found[1])
    return "kfish" if re.fullmatch(r"obs_released_\w+|obs_\w+_D", name) else None


def _basis(name: str, code: str, template: Template) -> str | None:
    """From the fish available to the index, as `N_cHL(iyear) = ... wholewgt_cHL_klb(iyear)`."""
    available = re.search(rf"\bN_{re.escape(code)}\s*\(\w+\)\s*=([^;]*)", template.code)
    return available and ("weight" if "wgt" in available[1] else "numbers")


def _pools(stem: str, template: Template) -> tuple[tuple[str, str], ...]:
    kind, _, code = stem.partition("_")
    pattern = rf"yrs_{kind}_pool_{code.replace('_', '_?')}\d?"
    return tuple(
        (years.name, weights.name)
        for years in template.variables.values()
        if re.fullmatch(pattern, years.name)
        for weights in template.variables.values()
        if weights.bounds == years.bounds and weights is not years
    )


def years_of(slot: Slot, template: Template, file: NumberFile) -> list[int]:
    if slot.years:
        return list(map(int, file.vector(slot.years)))
    return list(template.axes(slot.values, file)[0])


def bins_of(slot: Slot, template: Template, file: NumberFile) -> list[float]:
    """Lower edges. BAM labels a length bin by its middle, in mm."""
    axis = template.variables[slot.values].bounds[1]
    stem = "lenbins" if slot.table == "length_comps" else "agebins"
    labels = (v for v in template.variables.values() if v.name.startswith(stem))
    if not (name := next((v.name for v in labels if v.bounds == (axis,)), None)):
        raise SettingsError(f"{template.path} reads no {stem} of the width of {slot.values}.")
    given = file.vector(name)
    half = (given[1] - given[0]) / 2 if stem == "lenbins" and len(given) > 1 else 0
    return [max(label - half, 0) for label in given]


def pooled_rows(slot: Slot, template: Template, file: NumberFile) -> dict[int, tuple[str, str]]:
    """The pool behind each row that has one: in order if all do, and otherwise by its years."""
    years = years_of(slot, template, file)
    if len(years) == len(slot.pools):
        return dict(enumerate(slot.pools))
    found: dict[int, tuple[str, str]] = {}
    for pool in slot.pools:
        pooled = file.vector(pool[0])
        within = [n for n, year in enumerate(years) if min(pooled) <= year <= max(pooled)]
        found |= {within[0]: pool} if len(within) == 1 else {}
    return found
