"""The forecast's settings, checked against the model and with their defaults filled in."""

from collections.abc import Iterator
from dataclasses import dataclass

from otolith.catchage.forecast.settings import (
    AtReferenceF,
    ForecastSettings,
    MeanF,
    Rebuilding,
    Scenario,
)
from otolith.catchage.model import Model
from otolith.package.contents import Package
from otolith.schemas.errors import SettingsError
from otolith.schemas.settings import parse_settings
from otolith.schemas.wording import nearest, spans

_USUAL_YEARS, _MOST_YEARS = 5, 500


@dataclass(frozen=True)
class Schedule:
    model: Model
    settings: ForecastSettings

    @property
    def managed(self) -> range:
        """The years of the scenarios and of the advice."""
        first, last = self.settings.first_year, self.settings.last_year
        first = self.model.terminal_year + 1 if first is None else first
        return range(first, first + _USUAL_YEARS if last is None else last + 1)

    @property
    def years(self) -> range:
        """Every year that is projected."""
        last = max([self.managed.stop - 1, *map(self.last_year, self.scenarios.values())])
        return range(self.model.terminal_year + 1, last + 1)

    @property
    def scenarios(self) -> dict[str, Scenario]:
        return self.settings.scenarios or {
            "f_current": AtReferenceF(rule="f_current"),
            "f_msy": AtReferenceF(rule="f_msy"),
            "75pct_f_msy": AtReferenceF(rule="f_msy", fraction=0.75),
        }

    def last_year(self, scenario: Scenario) -> int:
        last = self.managed.stop - 1
        return max(last, scenario.year) if isinstance(scenario, Rebuilding) else last

    def past(self, span: tuple[int, int]) -> slice:
        """Some of the assessment's years, as positions."""
        return slice(span[0] - self.model.years[0], span[1] - self.model.years[0] + 1)


def schedule_of(package: Package, model: Model) -> Schedule:
    """Raises every problem that the package's `[forecast]` has."""
    written = package.settings.get("forecast", {})
    schedule = Schedule(
        model, parse_settings(ForecastSettings, written, package.origin, under=("forecast",))
    )
    faults = [*_faults_ahead(schedule), *_faults_past(schedule), *_faults_of_fleets(schedule)]
    if faults:
        raise SettingsError(*(f"{package.origin}, forecast.{fault}" for fault in faults))
    return schedule


def _faults_ahead(schedule: Schedule) -> Iterator[str]:
    first, last = schedule.managed.start, schedule.model.terminal_year
    if first <= last:
        yield f"first_year: the assessment runs to {last}. Choose a later year."
    if not schedule.managed:
        yield f"last_year: management starts in {first}. Choose that year or a later one."
    if len(schedule.years) > _MOST_YEARS:
        yield f"last_year: a projection may span {_MOST_YEARS} years at most. Check its years."
    if outside := [year for year in schedule.settings.interim.landings if not last < year < first]:
        yield (
            f"interim.landings: {spans(outside)} must come after {last}, the assessment's last "
            f"year, and before {first}. Take it out, or move first_year."
        )
    for name, scenario in schedule.scenarios.items():
        if isinstance(scenario, Rebuilding) and scenario.year <= first:
            yield f"scenarios.{name}.year: management starts in {first}. Choose a later year."


def _faults_past(schedule: Schedule) -> Iterator[str]:
    model, settings = schedule.model, schedule.settings
    recruitments = {"recruitment": settings.recruitment} | {
        f"scenarios.{name}.recruitment": scenario.recruitment
        for name, scenario in schedule.scenarios.items()
        if scenario.recruitment
    }
    fitted = model.years[: model.n_years]
    deviating = [
        year for year, has in zip(fitted, model.data.renewal.deviates, strict=False) if has
    ]
    held = {f"fixed_f.{name}": f for name, f in settings.fixed_f.items() if isinstance(f, MeanF)}
    for key, span in ((key, each.mean_of) for key, each in (recruitments | held).items()):
        if span and not (span[0] in fitted and span[1] in fitted):
            yield f"{key}.mean_of: choose years within {spans(fitted)}."
    for key, span in ((key, each.deviations_of) for key, each in recruitments.items()):
        if span and not (span[0] in deviating and span[1] in deviating):
            yield f"{key}.deviations_of: choose years that have deviations ({spans(deviating)})."
    if settings.interim.recent_years > len(fitted):
        yield f"interim.recent_years: the assessment has only {len(fitted)} years. Choose fewer."


def _faults_of_fleets(schedule: Schedule) -> Iterator[str]:
    model, held = schedule.model, schedule.settings.fixed_f
    fleets = [stream.fleet for stream in model.streams]
    for fleet in held:
        if fleet not in fleets:
            yield f'fixed_f: no fleet "{fleet}" has removals. {nearest(fleet, fleets)}'
    if all(stream.fleet in held for stream in model.streams if stream.landed):
        yield "fixed_f: no fleet with landings is left for management to steer. Take one out."
