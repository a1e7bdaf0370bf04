"""Levels and cells that a model cannot estimate, found before it is fitted."""

from itertools import compress, product

import numpy as np

from otolith.schemas.errors import DataError
from otolith.schemas.wording import counted, listing, quoted, spans
from otolith.standardize.design import Array, Mask
from otolith.standardize.sample import Sample
from otolith.standardize.settings import Term


def factors_in(terms: tuple[Term, ...], sample: Sample) -> list[str]:
    return list(dict.fromkeys(name for term in terms for name in term if name in sample.factors))


def with_enough_positives(sample: Sample, factors: list[str], fewest: int) -> Mask:
    """The records left once levels with too few positives are dropped, again and again."""
    kept, before = np.ones(len(sample), bool), -1
    while before != (before := int(kept.sum())):
        for factor in (sample.factors[name] for name in factors):
            enough = factor.counts(kept & sample.positive) >= fewest
            if not enough.all():
                kept &= enough[factor.codes]
    return kept


def uncertain_presence(sample: Sample, factors: list[str]) -> tuple[Mask, dict[str, Array]]:
    """The records that can inform presence, and the levels whose logit is infinite.

    At a level with no zeros, the likelihood is highest with presence at exactly 1, where its
    records say nothing of any other coefficient. Without them, a level may have only zeros.
    Each factor with such levels gets +1, -1 or 0 for each of its levels.
    """
    kept, before, certain = np.ones(len(sample), bool), -1, dict[str, Array]()
    while before != (before := int(kept.sum())):
        found = {}
        for name in factors:
            factor = sample.factors[name]
            positives, records = factor.counts(kept & sample.positive), factor.counts(kept)
            found[name] = (records > 0) * ((positives == records) * 1.0 - (positives == 0))
        for name, signs in found.items():
            if signs.any():
                certain[name] = certain.get(name, 0) + signs
                kept &= (signs == 0)[sample.factors[name].codes]
    return kept, certain


def refuse_thin_cells(sample: Sample, terms: tuple[Term, ...], fewest: int, zeros: bool) -> None:
    """Each cell of an interaction needs `fewest` positives, and a zero too if `zeros`."""
    for term in terms:
        factors = {name: sample.factors[name] for name in term if name in sample.factors}
        if len(factors) < 2:
            continue
        shape = [len(factor.levels) for factor in factors.values()]
        present = [np.flatnonzero(factor.counts()) for factor in factors.values()]
        cell = np.ravel_multi_index([factor.codes for factor in factors.values()], shape)
        records, positives = (
            np.bincount(cell, among, int(np.prod(shape))).reshape(shape)[np.ix_(*present)].ravel()
            for among in (None, sample.positive)
        )
        faults = {
            "no records": (records == 0) & (zeros or not sample.positive.all()),
            f"fewer than {counted(fewest, 'positive record')}": positives < fewest,
            "no zeros": (positives == records) & zeros,
        }
        levels = [compress(factor.levels, factor.counts()) for factor in factors.values()]
        for fault, cells in faults.items():
            if cells.any():
                named = [":".join(cell) for cell in compress(product(*levels), cells)]
                which = "" if sample.is_confidential(term) else f": {listing(named, 40)}"
                raise DataError(
                    f'The interaction "{":".join(term)}" has {counted(len(named), "cell")} with '
                    f"{fault}{which}. Its mean cannot be estimated. Pool levels, or replace it "
                    f'with random = "{":".join(factors)}".'
                )


def described(sample: Sample, name: str, levels: Mask) -> str:
    """Some levels of a factor, in words. Those of a confidential one are only counted."""
    factor = sample.factors[name]
    if name == "year":
        return spans(sample.years[levels].tolist(), 30)
    if factor.confidential:
        return f'{counted(int(levels.sum()), "level")} of "{name}"'
    return f"{name} {quoted(factor.levels[code] for code in np.flatnonzero(levels))}"
