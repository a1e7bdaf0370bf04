"""otolith prepares the data for fish stock assessments, from raw records to stock status.

The names in `__all__` are the whole public API. Each loads on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from otolith.version import __version__

if TYPE_CHECKING:
    from otolith.examples.start import init
    from otolith.package.contents import Package
    from otolith.package.folder import read_package
    from otolith.project.bridging import Bridge, bridge
    from otolith.project.comparison import Difference, diff
    from otolith.project.compositions_table import CompositionsResult, comps
    from otolith.project.diagnosing import Diagnosis, diagnose
    from otolith.project.ensembles import Ensemble, ensemble
    from otolith.project.exchange import Exchanged, export, import_model
    from otolith.project.fitting import Fit, fit
    from otolith.project.forecasts import Forecast, forecast
    from otolith.project.indices_table import IndexResult, index
    from otolith.project.life_history_fish import SamplesResult, samples
    from otolith.project.life_history_tables import (
        LifeHistoryResult,
        ageing_error,
        fecundity,
        growth,
        natural_mortality,
        ogive,
        weight_length,
    )
    from otolith.project.querying import query
    from otolith.project.recreational_calibrate import Calibrated, calibrate
    from otolith.project.recreational_mrip import MripTable, mrip
    from otolith.project.removals_tables import Removals, discards, landings, series
    from otolith.project.runner import Run, check, run
    from otolith.project.schema import project_schema
    from otolith.project.tidy import tidy
    from otolith.project.tracing import Trace, trace
    from otolith.schemas.errors import (
        DataError,
        FitError,
        OtolithError,
        OtolithWarning,
        OutputError,
        SettingsError,
    )

_HOMES = {
    "examples.start": ["init"],
    "package.contents": ["Package"],
    "package.folder": ["read_package"],
    "project.bridging": ["Bridge", "bridge"],
    "project.comparison": ["Difference", "diff"],
    "project.compositions_table": ["CompositionsResult", "comps"],
    "project.diagnosing": ["Diagnosis", "diagnose"],
    "project.ensembles": ["Ensemble", "ensemble"],
    "project.exchange": ["Exchanged", "export", "import_model"],
    "project.fitting": ["Fit", "fit"],
    "project.forecasts": ["Forecast", "forecast"],
    "project.indices_table": ["IndexResult", "index"],
    "project.life_history_fish": ["SamplesResult", "samples"],
    "project.life_history_tables": [
        "LifeHistoryResult",
        "ageing_error",
        "fecundity",
        "growth",
        "natural_mortality",
        "ogive",
        "weight_length",
    ],
    "project.querying": ["query"],
    "project.recreational_calibrate": ["Calibrated", "calibrate"],
    "project.recreational_mrip": ["MripTable", "mrip"],
    "project.removals_tables": ["Removals", "discards", "landings", "series"],
    "project.runner": ["Run", "check", "run"],
    "project.schema": ["project_schema"],
    "project.tidy": ["tidy"],
    "project.tracing": ["Trace", "trace"],
    "schemas.errors": [
        "DataError",
        "FitError",
        "OtolithError",
        "OtolithWarning",
        "OutputError",
        "SettingsError",
    ],
}

__all__ = [
    "Bridge",
    "Calibrated",
    "CompositionsResult",
    "DataError",
    "Diagnosis",
    "Difference",
    "Ensemble",
    "Exchanged",
    "Fit",
    "FitError",
    "Forecast",
    "IndexResult",
    "LifeHistoryResult",
    "MripTable",
    "OtolithError",
    "OtolithWarning",
    "OutputError",
    "Package",
    "Removals",
    "Run",
    "SamplesResult",
    "SettingsError",
    "Trace",
    "__version__",
    "ageing_error",
    "bridge",
    "calibrate",
    "check",
    "comps",
    "diagnose",
    "diff",
    "discards",
    "ensemble",
    "export",
    "fecundity",
    "fit",
    "forecast",
    "growth",
    "import_model",
    "index",
    "init",
    "landings",
    "mrip",
    "natural_mortality",
    "ogive",
    "project_schema",
    "query",
    "read_package",
    "run",
    "samples",
    "series",
    "tidy",
    "trace",
    "weight_length",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"otolith.{module}"), name)
    raise AttributeError(f"module 'otolith' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
