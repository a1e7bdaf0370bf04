"""An index's methods in words, from the model that was fitted."""

from otolith.schemas.wording import listing
from otolith.standardize.settings import COUNTS, Standardization, Term
from otolith.standardize.standardized import Standardized

_FAMILIES = {
    "lo": "delta-lognormal model, with Lo's bias correction,",
    "lognormal": "lognormal model of the positive records",
    "gamma": "gamma model of the positive records",
    "poisson": "Poisson model",
    "tweedie": "Tweedie model",
    "negative-binomial": "negative binomial model",
    "zero-inflated-negative-binomial": "zero-inflated negative binomial model",
}
_PREDICTORS = {
    "presence": "Presence depends",
    "positive": "Positive catch rates depend",
    "catch": "The mean depends",
    "zero": "Extra zeros depend",
}


def methods(index: Standardized) -> str:
    settings, sample = index.settings, index.means.sample
    response = f"the catch of {listing(settings.species)}" if settings.species else settings.catch
    effort = " times ".join(settings.effort or ())
    if effort:
        response += (
            f", with {effort} as an offset," if settings.family in COUNTS else f" per {effort}"
        )
    model = _FAMILIES.get(settings.family, f"{settings.family} model")
    sentences = [
        f"A {model} was fitted to {response} in {len(sample):,} records, "
        f"{sample.positive.mean():.0%} of them positive."
    ]
    for part in index.means.parts:
        for name, coding in part.codings.items():
            terms = listing((_named(term, settings) for term in coding.terms), 50)
            sentences.append(f"{_PREDICTORS[name]} on {terms if coding.terms else 'nothing'}.")
    if settings.select == "forward":
        share = f"{100 * settings.min_deviance:g}%"
        sentences.append(f"A term entered if it cut deviance per degree of freedom by {share}.")
    elif settings.select:
        sentences.append("Terms were removed while AIC fell.")
    if settings.random:
        sentences.append(f"Each part has a random intercept for {settings.random}, taken at 0.")
    return " ".join([*sentences, _weights(settings), _variance(settings)])


def _named(term: Term, settings: Standardization) -> str:
    df = settings.splines.get(term[0]) if len(term) == 1 else None
    return ":".join(term) + (f" (a spline with {df} degrees of freedom)" if df else "")


def _weights(settings: Standardization) -> str:
    if settings.weighting == "observed":
        return "Each year's estimate is the mean prediction for all of the records."
    how = "equal weight"
    if settings.weighting == "positive-frequencies":
        how += " in presence, and weight by their positive records in the catch rate"
    if settings.area_weights:
        how += f", but those of {settings.area_weights.factor} are weighted by area"
    means = ", and covariates are at their means" * bool(settings.covariates or settings.splines)
    return f"The levels of each factor have {how}{means}."


def _variance(settings: Standardization) -> str:
    method = {
        "jackknife": "the jackknife",
        "bootstrap": f"{settings.replicates:,} bootstrap replicates (seed {settings.seed})",
        "delta": "Lo's formula"
        if settings.family == "lo" and not settings.cluster
        else "the delta method",
    }[settings.variance_method]
    cluster = f", by {settings.cluster}" if settings.cluster else ""
    return (
        f"CVs are from {method}{cluster}{', with quasibinomial presence' * settings.quasibinomial}."
    )
