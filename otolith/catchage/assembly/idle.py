"""Settings that have nothing to act on. Their author believes that they do, so must be told."""

from collections.abc import Iterator

from otolith.catchage.settings import FleetModel, ModelSettings
from otolith.package.contents import Package


def idle_settings(package: Package, settings: ModelSettings) -> Iterator[tuple[str, str]]:
    """Each one's key under `[model]`, and why it has no effect."""
    for name, fleet in settings.fleets.items():
        for key, reason in _idle_for_fleet(package, name, fleet).items():
            if key in fleet.model_fields_set:
                yield f"fleets.{name}.{key}", reason
        for key in ("age_comps", "length_comps", "discard_age_comps", "discard_length_comps"):
            comps = getattr(fleet, key)
            likelihood = comps.likelihood or settings.composition_likelihood
            if "log_theta" in comps.model_fields_set and likelihood != "dirichlet_multinomial":
                yield f"fleets.{name}.{key}.log_theta", f"the likelihood is {likelihood}"
    for name, index in settings.indices.items():
        if index.q_trend_years and "q_trend" not in index.model_fields_set:
            yield f"indices.{name}.q_trend_years", "q_trend is not set"
    if settings.recruitment.curve == "mean" and "steepness" in settings.model_fields_set:
        yield "steepness", "recruitment varies about a mean"
    if settings.benchmarks.natural_mortality and "msst" not in settings.benchmarks.model_fields_set:
        yield "benchmarks.natural_mortality", 'msst is not "1-M"'


def _idle_for_fleet(package: Package, name: str, fleet: FleetModel) -> dict[str, str]:
    quantities = set(package["removals"].filter(fleet=name)["quantity"])
    lands, discards = "landings" in quantities, bool(quantities & {"discards", "dead_discards"})
    lacks = {} if "discards" in quantities else {"release_mortality": "live releases"}
    if not lands:
        lacks |= dict.fromkeys(("landings_cv", "backfill_landings"), "landings")
    if discards and not lands:
        lacks["size_limit"] = "landings"
        if fleet.discard_selectivity:
            lacks["selectivity"] = "landings, and has discard_selectivity"
    if not discards:
        lacks |= dict.fromkeys(
            ("discard_selectivity", "discard_size_limit", "discards_cv"), "discards"
        )
    for table in ("age_comps", "length_comps"):
        partitions = set(package[table].filter(fleet=name)["partition"])
        if not partitions - {"discarded"}:
            lacks[table] = "such compositions"
        if "discarded" not in partitions:
            lacks[f"discard_{table}"] = "such compositions"
        else:
            lacks.pop("discard_selectivity", None)
            lacks.pop("discard_size_limit", None)
    if "length_comps" in lacks and package["life_history"]["landed_weight_kg"].count():
        lacks["size_limit"] = "length compositions, and the landed weights are given"
    return {key: f"the fleet has no {what}" for key, what in lacks.items()}
