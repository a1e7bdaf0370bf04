"""Selectivity settings as distinct curves, and the curve that each fleet has in each year."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import polars as pl

from otolith.catchage.arrays import CURVE_PARAMETERS, Curves, Integers
from otolith.catchage.assembly.register import Usual
from otolith.catchage.assembly.site import Site
from otolith.catchage.parameter_settings import SHAPES, Curve
from otolith.schemas.errors import Problems, SettingsError
from otolith.schemas.wording import listing, nearest, spans

Gear = tuple[str, bool]
"""A fleet, and whether the fish are its discards."""


class _Distinct(NamedTuple):
    key: str
    gear: Gear
    curve: Curve


class Selectivities:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._distinct: list[_Distinct] = []
        self.by_gear: dict[Gear, Integers] = {}

    def of(self, fleet: str, discarded: bool, asked_by: tuple[Gear, ...] = ()) -> Integers:
        """The curve in each year. A fleet that lands nothing has only its discards' curve."""
        gear = (fleet, discarded or self._site.only_discards(fleet))
        if gear not in self.by_gear:
            key, blocks = self._written(gear)
            if gear in asked_by:
                raise SettingsError(f"model.{key}: same_as leads back here. Give one a shape.")
            self.by_gear[gear] = self._by_year(key, blocks, (*asked_by, gear))
        return self.by_gear[gear]

    def curves(self, informed: set[int]) -> tuple[Curves, tuple[str, ...]]:
        """The arrays, and the shapes that they number. Call this once all have been asked for.

        `informed` are the curves that compositions are fitted to.
        """
        site, curves = self._site, [each.curve for each in self._distinct]
        positions = site.register.block("curve", len(curves), len(CURVE_PARAMETERS), fill=1.0)
        logits = site.register.block("curve_logit", len(curves), len(site.ages))
        shapes = tuple(sorted({str(curve.shape) for curve in curves}))
        arrays = Curves(
            shape=np.array([shapes.index(str(curve.shape)) for curve in curves]),
            full_age=np.zeros(len(curves)),
            limit=np.array([curve.limit or 1.0 for curve in curves]),
            is_fixed=np.zeros(logits.shape, dtype=bool),
            fixed=np.zeros(logits.shape),
            has_logit=np.zeros(logits.shape, dtype=bool),
        )
        problems = Problems()
        for row, each in enumerate(self._distinct):
            with problems.gathered():
                typical = _typical_age(site, each.gear)
                full_age = _full_age(site, each, typical)
                arrays.full_age[row] = full_age
                for age, value in _fixed_ages(site, each).items():
                    arrays.is_fixed[row, age - site.ages[0]] = True
                    arrays.fixed[row, age - site.ages[0]] = value
                for age in _free_ages(site, each.curve, full_age):
                    arrays.has_logit[row, age - site.ages[0]] = True
                    site.register.declare(
                        logits[row, age - site.ages[0]],
                        f"{each.key}.logit_at_age.{age}",
                        each.curve.logit_at_age.get(age),
                        Usual(-1.0, (-10, 10)),
                    )
                _declare_shape(site, each, positions[row], typical)
                if row not in informed:
                    _check_needs_no_data(site, each, [*positions[row], *logits[row]])
        problems.raise_any()
        return arrays, shapes

    def _written(self, gear: Gear) -> tuple[str, tuple[Curve, ...]]:
        (fleet, discarded), site = gear, self._site
        settings = site.settings.fleet(fleet)
        if discarded and settings.discard_selectivity:
            return f"fleets.{fleet}.discard_selectivity", settings.discard_selectivity
        if discarded and not (site.only_discards(fleet) and settings.selectivity):
            raise SettingsError(
                f"model.fleets.{fleet}.discard_selectivity: the fleet has discards, so this is "
                'required. Give a shape, such as "free_then_declining", or values at age.'
            )
        if settings.selectivity is None:
            site.ledger.assume("selectivity", f"No shape is set for {fleet}, so it is logistic.")
        return f"fleets.{fleet}.selectivity", settings.selectivity or (Curve(shape="logistic"),)

    def _by_year(self, key: str, blocks: tuple[Curve, ...], chain: tuple[Gear, ...]) -> Integers:
        years = self._site.years
        starts = [block.first_year or years[0] for block in blocks]
        if starts != sorted(set(starts)) or not set(starts[1:]) <= set(years[1:]):
            raise SettingsError(
                f"model.{key}: each block after the first needs `from`, in order and within "
                f"{spans(years[1:])}. They now start in {listing(starts)}."
            )
        by_year = np.zeros(len(years), dtype=int)
        for number, (start, block) in enumerate(zip(starts, blocks, strict=True), start=1):
            name = key if len(blocks) == 1 else f"{key}.{number}"
            since = slice(start - years[0] if number > 1 else 0, None)
            if block.same_as:
                by_year[since] = self._shared(name, block, chain)[since]
            else:
                by_year[since] = len(self._distinct)
                self._distinct.append(_Distinct(name, chain[-1], block))
        return by_year

    def _shared(self, key: str, block: Curve, chain: tuple[Gear, ...]) -> Integers:
        years, fleet = self._site.years, str(block.same_as)
        if fleet not in (fleets := self._site.package["fleets"]["fleet"].to_list()):
            raise SettingsError(
                f'model.{key}.same_as: there is no fleet "{fleet}". {nearest(fleet, fleets)}'
            )
        like = ".discard_selectivity" in key
        discarded = block.partition == "discarded" if block.partition else like
        theirs = self.of(fleet, discarded, chain)
        if block.as_in is None:
            return theirs
        if block.as_in not in years:
            raise SettingsError(f"model.{key}.as_in: choose a year within {spans(years)}.")
        return np.full(len(years), theirs[block.as_in - years[0]])


def _typical_age(site: Site, gear: Gear) -> int | None:
    """The commonest age in the gear's compositions."""
    fleet, discarded = gear
    comps = site.package["age_comps"].filter("use", fleet=fleet)
    if not site.only_discards(fleet):
        comps = comps.filter((pl.col("partition") == "discarded") == discarded)
    at_age = comps.group_by("age").agg(fish=pl.col("proportion").dot("n_input")).sort("age")
    if at_age.is_empty():
        return None
    younger = at_age.head(max(at_age.height - 1, 1))  # a plus group can outnumber any one age
    age = younger["age"][younger["fish"].arg_max() or 0]
    return int(np.clip(age, site.ages[0], site.ages[-1]))


def _full_age(site: Site, each: _Distinct, typical: int | None) -> int:
    curve = each.curve
    if "full_age" not in SHAPES[str(curve.shape)]:
        return site.ages[0]
    if curve.full_age is not None:
        _check_ages(site, f"{each.key}.full_age", [curve.full_age])
        return curve.full_age
    if typical is None:
        raise SettingsError(
            f"model.{each.key}.full_age: there are no age compositions to take it from. Add it."
        )
    site.ledger.assume(
        "selectivity", f"model.{each.key}.full_age is {typical}, the commonest age in the samples."
    )
    return typical


def _fixed_ages(site: Site, each: _Distinct) -> dict[int, float]:
    curve, ages = each.curve, site.ages
    _check_ages(site, f"{each.key}.at_age", curve.at_age)
    _check_ages(site, f"{each.key}.logit_at_age", curve.logit_at_age)
    values = curve.values or ()
    if len(values) > len(ages):
        raise SettingsError(
            f"model.{each.key}: there are {len(values)} values for the ages {spans(ages)}. "
            "Give one for each age, at most."
        )
    listed = {
        age: values[min(age - ages[0], len(values) - 1)]
        for age in ages
        if values and age not in curve.logit_at_age
    }
    fixed = listed | curve.at_age
    if len(fixed) == len(ages) and not any(fixed.values()):
        raise SettingsError(f"model.{each.key}: it is 0 at every age. Select at least one.")
    return fixed


def _free_ages(site: Site, curve: Curve, full_age: int) -> list[int]:
    rising = range(site.ages[0], full_age) if curve.shape == "free_then_declining" else ()
    return sorted({*rising, *curve.logit_at_age} - curve.at_age.keys())


def _declare_shape(site: Site, each: _Distinct, positions: Integers, typical: int | None) -> None:
    first, last, count = site.ages[0], site.ages[-1], len(site.ages)
    a50 = first + count / 5 if typical is None else typical - 0.5
    usual = {
        "a50": Usual(a50, (first - 2, last)),
        "slope": Usual(2.0, (0.05, 12), 0),
        "descent_offset": Usual(count / 2, (0, 2 * count)),
        "descent_slope": Usual(0.7, (0.01, 12), 0),
        "width": Usual(count / 3, (0.1, 5 * count), 0),
    }
    for position, name in zip(positions, CURVE_PARAMETERS, strict=True):
        if name in SHAPES[str(each.curve.shape)]:
            setting = getattr(each.curve, name)
            site.register.declare(position, f"{each.key}.{name}", setting, usual[name])


def _check_needs_no_data(site: Site, each: _Distinct, positions: list[int]) -> None:
    if loose := site.register.without_prior(positions):
        names = listing(name.removeprefix(f"{each.key}.") for name in loose)
        raise SettingsError(
            f"model.{each.key}: no composition is fitted to this curve, so {names} cannot be "
            'estimated. Give numbers or priors, or share a curve with { same_as = "FLEET" }.'
        )


def _check_ages(site: Site, key: str, ages: Iterable[int]) -> None:
    if outside := [age for age in ages if age not in site.ages]:
        raise SettingsError(
            f"model.{key}: {listing(outside)} is not among the ages {spans(site.ages)}. Correct it."
        )
