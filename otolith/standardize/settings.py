"""The decisions behind an index: which records, which model, and which CVs."""

import re
from itertools import combinations, pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

from otolith.schemas.settings import Code, Filter, Name, OneOrMore, Settings, Span, Why
from otolith.schemas.source import column_name
from otolith.schemas.wording import nearest, quoted

Family = Literal[
    "delta-lognormal",
    "delta-gamma",
    "lo",
    "lognormal",
    "gamma",
    "poisson",
    "negative-binomial",
    "zero-inflated-negative-binomial",
    "tweedie",
]
DELTA = ("delta-lognormal", "delta-gamma", "lo")
POSITIVES_ONLY = ("lognormal", "gamma")
ZERO_INFLATED = "zero-inflated-negative-binomial"
COUNTS = ("poisson", "negative-binomial", ZERO_INFLATED)

Term = tuple[str, ...]
"""One variable, or the variables of an interaction."""
Terms = dict[str, tuple[Term, ...]]
"""The terms of each linear predictor: `presence`, `positive`, `catch` or `zero`."""
YEAR: Term = ("year",)

_WHOLE_NUMBER = re.compile(r"0*(\d+)(\.0+)?")


def plain(code: str) -> str:
    """What a species or a level is matched by: not its case, nor zeros that a spreadsheet drops."""
    name = column_name(code)
    return number[1] if (number := _WHOLE_NUMBER.fullmatch(name)) else name


def _variable(heading: str) -> str:
    if ":" in heading:
        raise ValueError(f'"{heading}" has a colon. List it in interactions, or rename the column')
    return column_name(heading)


ColumnName = Annotated[str, AfterValidator(column_name)]
Variable = Annotated[str, AfterValidator(_variable)]
TermName = Annotated[str, AfterValidator(lambda term: ":".join(map(column_name, term.split(":"))))]
Share = Annotated[float, Field(ge=0, le=1)]


class Keep(Filter):
    """Keeps the records that meet a condition. It may use `catch`, `effort` and `cpue`."""

    rule: Literal["keep"] = "keep"
    """May be left out."""


def mentions(condition: str, column: str) -> bool:
    return bool(re.search(rf"(?<!\w){re.escape(column)}(?!\w)", condition.lower()))


class Quantiles(Settings):
    """Sets outliers aside. For `catch` and `cpue`, only positive records are ranked or lost."""

    rule: Literal["quantiles"]
    """Names the rule."""
    column: ColumnName = "cpue"
    """A column of numbers, or `catch`, `effort` or `cpue`."""
    lower: Share = 0.0
    """Records below this quantile go."""
    upper: Share = 1.0
    """Records above this quantile go."""
    why: Why
    """The reason, for the ledger and the report."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.lower >= self.upper:
            raise ValueError("lower must be below upper")
        return self


class Guild(Settings):
    """Keeps the trips that caught any member of a group of species."""

    rule: Literal["guild"]
    """Names the rule."""
    species: Annotated[tuple[Code, ...], Field(min_length=1)]
    """The members. List the target too, if a trip that caught only it should stay."""
    why: Why
    """The reason, for the ledger and the report."""


class StephensMacCall(Settings):
    """Keeps the trips whose other species say that they fished where the target lives."""

    rule: Literal["stephens_maccall"]
    """Names the rule."""
    species: tuple[Code, ...] = ()
    """The species that may predict the target. By default, all others."""
    exclude: tuple[Code, ...] = ()
    """Species that may not, such as those under closures."""
    min_share: Share = 0.01
    """A species that is rarer than this is left out."""
    share_of: Literal["trips", "occurrences"] = "trips"
    """`occurrences` divides by the sum over species of their trips, which is stricter."""
    backward: bool = False
    """Whether species are then removed, one at a time, while AIC falls."""
    step: Annotated[float, Field(ge=1e-6, le=0.5)] = 0.001
    """The spacing of the thresholds tried. Thresholds that tie are averaged."""
    threshold: Share | None = None
    """A fixed threshold. By default, the one that keeps as many trips as caught the target."""
    keep_positives: bool = False
    """Whether a trip that caught the target stays, whatever its probability."""
    why: Why
    """The reason, for the ledger and the report."""


RecordFilter = Annotated[
    Annotated[Keep | Quantiles | Guild | StephensMacCall, Field(discriminator="rule")],
    BeforeValidator(lambda given: {"rule": "keep"} | given if isinstance(given, dict) else given),
]


class CvRules(Settings):
    """How an index's CVs become those that an assessment uses."""

    cv: PositiveFloat | None = None
    """One CV for every year, in place of the index's own."""
    mean_cv: PositiveFloat | None = None
    """Rescales the CVs to have this mean."""
    min_cv: PositiveFloat | None = None
    """A floor, applied last."""
    why: Why | None = None
    """The reason for these rules, for the ledger and the report."""

    @model_validator(mode="after")
    def _one_cv(self) -> Self:
        if self.cv and (self.mean_cv or self.min_cv):
            raise ValueError("cv fixes every CV, so mean_cv and min_cv cannot go with it")
        return self


class AreaWeights(Settings):
    """The size of each level of one factor."""

    factor: ColumnName
    """The factor, such as `zone`."""
    weights: dict[str, Annotated[float, Field(ge=0)]]
    """Each level's area, on any scale."""

    @model_validator(mode="after")
    def _some_weight(self) -> Self:
        if not any(self.weights.values()):
            raise ValueError("give some level a weight above 0")
        return self


class Standardization(CvRules):
    """How catch-and-effort records become an index."""

    catch: ColumnName = "catch"
    """The column that holds the catch."""
    effort: OneOrMore[ColumnName] | None = None
    """The column that holds effort, or several to multiply. `[]` makes each record one unit."""
    species: OneOrMore[Code] = ()
    """The target, where catch has a line for each species. Several are summed."""
    trip: Annotated[OneOrMore[ColumnName], Field(min_length=1)] = ("trip",)
    """The columns that tell such lines' trips apart."""
    groups: dict[ColumnName, tuple[Code, ...]] = {}
    """New factors, each `yes` or `no`: whether the trip caught any of the species listed."""
    bins: dict[ColumnName, Annotated[tuple[float, ...], Field(min_length=1)]] = {}
    """Factors that are columns of numbers, with their breaks. A bin includes its lower edge."""
    pools: dict[ColumnName, dict[Name, tuple[Code, ...]]] = {}
    """Levels to fit as one, as in `{ month = { winter = [12, 1, 2] } }`. Others stay apart."""
    years: Span | None = None
    """The years to fit. In a project, the stock's by default."""
    split: dict[Name, Span] = {}
    """Periods, as of a survey's designs. Each is fitted and scaled by itself."""
    cut: Span | None = None
    """The years to keep once fitted. The index has mean 1 over them."""
    filters: tuple[RecordFilter, ...] = ()
    """Rules that choose records, applied in order."""
    min_positives: PositiveInt = 2
    """A year, or a level of a factor, with fewer positive records than this is set aside."""

    family: Family = "delta-lognormal"
    """The model. `lognormal` and `gamma` use positive records only; `lo` is Lo's method."""
    factors: OneOrMore[Variable] = ()
    """Categories, besides year."""
    covariates: OneOrMore[Variable] = ()
    """Numbers with a linear effect."""
    splines: dict[Variable, Annotated[int, Field(ge=2, le=20)]] = {}
    """Numbers with a smooth effect: a natural cubic spline, with its degrees of freedom."""
    interactions: OneOrMore[TermName] = ()
    """Such as `"season:area"`."""
    random: TermName | None = None
    """A random intercept in both delta parts, such as `"vessel"` or `"year:area"`."""
    presence_terms: tuple[TermName, ...] | None = None
    """Which of the terms, besides year, the presence part has. By default, all."""
    positive_terms: tuple[TermName, ...] | None = None
    """Which of the terms, besides year, the positive part has. By default, all."""
    count_terms: tuple[TermName, ...] | None = None
    """Which of the terms, besides year, a zero-inflated model's counts have. By default, all."""
    zero_terms: tuple[TermName, ...] = ()
    """Which of the terms predict its extra zeros. By default, none."""
    select: Literal["forward", "backward"] | None = None
    """Chooses each part's terms: `forward` by deviance explained, or `backward` by AIC."""
    min_deviance: Share = 0.01
    """The share by which a term must cut deviance per degree of freedom, going forward."""
    compare: tuple[Family, ...] = ()
    """Other families to fit to the same records, for their AICs."""

    weighting: Literal["equal", "observed", "positive-frequencies"] = "equal"
    """How the other factors are averaged: level by level, over the records, or as Lo programs
    do, with levels weighted by their positive records in the positive part."""
    area_weights: AreaWeights | None = None
    """Averages the predicted catch rates over the levels of one factor, by their areas."""
    variance: Literal["jackknife", "delta", "bootstrap"] | None = None
    """By default `jackknife` for delta and positives-only models with no random intercept,
    and otherwise `delta`, which for `lo` is Lo's formula."""
    cluster: ColumnName | None = None
    """Records that share this column, such as `vessel`, are not taken as independent."""
    replicates: Annotated[int, Field(ge=20)] = 500
    """The number of bootstrap replicates."""
    seed: NonNegativeInt = 1
    """For the bootstrap and the randomized residuals."""
    quasibinomial: bool = False
    """Whether the delta method scales presence's variance by its Pearson dispersion."""
    peels: NonNegativeInt = 5
    """How many years the retrospective takes off, one at a time."""
    confidential: tuple[ColumnName, ...] = ()
    """Columns whose values are never shown, besides those named for a vessel, boat, captain,
    skipper, permit, licence or dealer."""
    engine: Literal["auto", "statsmodels", "sparse"] = "auto"
    """`auto` uses statsmodels until records times coefficients pass 1 million."""

    @property
    def variables(self) -> list[str]:
        """The columns that the fixed terms use, besides year."""
        names = (*self.factors, *self.covariates, *self.splines)
        return [name for name in names if name != "year"]

    @property
    def grouping(self) -> Term:
        """The columns of the random intercept."""
        return tuple(self.random.split(":")) if self.random else ()

    @property
    def categories(self) -> list[str]:
        """Every column whose values are levels."""
        cluster = [self.cluster] if self.cluster else []
        return list(dict.fromkeys(["year", *self.factors, *self.grouping, *cluster]))

    @property
    def variance_method(self) -> str:
        by_jackknife = self.family in ("delta-lognormal", "delta-gamma", *POSITIVES_ONLY)
        return self.variance or ("jackknife" if by_jackknife and not self.random else "delta")

    @property
    def terms(self) -> Terms:
        """What each linear predictor has, before any selection."""
        if self.family == ZERO_INFLATED:
            return {"catch": self._with_year(self.count_terms), "zero": _complete(self.zero_terms)}
        if self.family not in (*DELTA, *POSITIVES_ONLY):
            return {"catch": self._with_year(None)}
        presence = {"presence": self._with_year(self.presence_terms)}
        positive = {"positive": self._with_year(self.positive_terms)}
        return presence | positive if self.family in DELTA else positive

    def _with_year(self, chosen: tuple[str, ...] | None) -> tuple[Term, ...]:
        every = (*self.variables, *self.interactions)
        return _complete(("year", *(every if chosen is None else chosen)))

    @model_validator(mode="after")
    def _terms_are_declared(self) -> Self:
        known = ["year", *self.variables]
        if twice := sorted({name for name in known if known.count(name) > 1}):
            raise ValueError(f"{quoted(twice)} is listed twice. Give each variable one effect")
        if "year" in (*self.covariates, *self.splines, *self.bins, *self.pools, *self.groups):
            raise ValueError("year is always a factor, with a level for each year")
        if both := {*self.grouping, self.cluster} & {*self.covariates, *self.splines}:
            raise ValueError(f"{quoted(both)} is a covariate, so it cannot group the records")
        for key in ("interactions", *_PART_KEYS):
            for name in (name for term in getattr(self, key) or () for name in term.split(":")):
                if name not in known:
                    raise ValueError(
                        f'{key} has "{name}", which is not among the factors, covariates or '
                        f"splines. {nearest(name, known)}"
                    )
        if self.area_weights and self.area_weights.factor not in set(self.factors) - {"year"}:
            raise ValueError(f'add "{self.area_weights.factor}" of area_weights to the factors')
        for key in ("bins", "pools"):
            if unused := set(getattr(self, key)) - set(self.categories):
                raise ValueError(f"add {quoted(sorted(unused))} of {key} to the factors")
        for name, pools in self.pools.items():
            listed = [code for codes in pools.values() for code in set(map(plain, codes))]
            if name in self.bins or len(set(listed)) < len(listed):
                raise ValueError(f'each value of "{name}" may be in only one of its pools or bins')
        if any(set(self.grouping) == set(term) for part in self.terms.values() for term in part):
            raise ValueError(f'"{self.random}" is both random and fixed. Keep one of the two')
        return self

    @model_validator(mode="after")
    def _choices_agree(self) -> Self:
        for key, families in (_PART_KEYS | {"quasibinomial": DELTA}).items():
            given = getattr(self, key) != type(self).model_fields[key].default
            if given and not {self.family, *self.compare} & set(families):
                raise ValueError(f"{key} is for the families {quoted(families)}")
        check_periods(self.split, self.years)
        method, parts = self.variance_method, (*DELTA, *POSITIVES_ONLY)
        clashes: dict[str, Any] = {
            "a random intercept is for delta and positives-only families, but not lo": self.random
            and {self.family, *self.compare} - (set(parts) - {"lo"}),
            'with a random intercept, CVs come from the model: use variance = "delta" and no '
            "cluster": self.random and (method != "delta" or self.cluster),
            "the jackknife needs min_positives of 2 or more, since it leaves each record out": (
                method == "jackknife" and self.min_positives < 2
            ),
            'quasibinomial is for variance = "delta" with no cluster': self.quasibinomial
            and (method != "delta" or self.cluster),
            "lo's correction is for one mean a year: use delta-lognormal with observed or area "
            "weights": self.family == "lo" and (self.weighting == "observed" or self.area_weights),
            'area_weights cannot go with weighting = "observed"': self.area_weights
            and self.weighting == "observed",
            'a zero-inflated model has no deviance: use select = "backward"': (
                self.family == ZERO_INFLATED and self.select == "forward"
            ),
            'weighting = "positive-frequencies" is for delta and positives-only families': (
                self.weighting == "positive-frequencies" and self.family not in parts
            ),
        }
        for clash, found in clashes.items():
            if found:
                raise ValueError(clash)
        return self


_PART_KEYS: dict[str, tuple[str, ...]] = {
    "presence_terms": DELTA,
    "positive_terms": (*DELTA, *POSITIVES_ONLY),
    "count_terms": (ZERO_INFLATED,),
    "zero_terms": (ZERO_INFLATED,),
}


def check_periods(split: dict[str, Span], years: Span | None) -> None:
    if any(a[1] >= b[0] for a, b in pairwise(sorted(split.values()))):
        raise ValueError("the periods of split overlap")
    if split and years:
        raise ValueError("split gives each period its years, so years cannot go with it")


def _complete(names: tuple[str, ...]) -> tuple[Term, ...]:
    """The terms named, with each interaction after all the terms within it."""
    terms: dict[frozenset[str], Term] = {}
    for name in names:
        variables = tuple(dict.fromkeys(name.split(":")))
        for size in range(1, len(variables) + 1):
            for term in combinations(variables, size):
                terms.setdefault(frozenset(term), term)
    return tuple(sorted(terms.values(), key=len))
