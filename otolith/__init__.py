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
    from otolith.project.comparison import Difference, diff
    from otolith.project.compositions.result import CompositionsResult
    from otolith.project.compositions.table import comps
    from otolith.project.exchange import Exchanged, export, import_model
    from otolith.project.indices.table import IndexResult, index
    from otolith.project.life_history.fish import SamplesResult, samples
    from otolith.project.life_history.result import LifeHistoryResult
    from otolith.project.life_history.tables import (
        ageing_error,
        fecundity,
        growth,
        natural_mortality,
        ogive,
        weight_length,
    )
    from otolith.project.modelling.bridging import Bridge, bridge
    from otolith.project.modelling.diagnosing import Diagnosis, diagnose
    from otolith.project.modelling.ensembles import Ensemble, ensemble
    from otolith.project.modelling.fitting import Fit, fit
    from otolith.project.modelling.forecasts import Forecast, forecast
    from otolith.project.querying import query
    from otolith.project.recreational.calibrate import Calibrated, calibrate
    from otolith.project.recreational.mrip import MripTable, mrip
    from otolith.project.removals.result import Removals
    from otolith.project.removals.tables import discards, landings, series
    from otolith.project.reporting import Report, write_report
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
    "project.modelling.bridging": ["Bridge", "bridge"],
    "project.comparison": ["Difference", "diff"],
    "project.compositions.result": ["CompositionsResult"],
    "project.compositions.table": ["comps"],
    "project.modelling.diagnosing": ["Diagnosis", "diagnose"],
    "project.modelling.ensembles": ["Ensemble", "ensemble"],
    "project.exchange": ["Exchanged", "export", "import_model"],
    "project.modelling.fitting": ["Fit", "fit"],
    "project.modelling.forecasts": ["Forecast", "forecast"],
    "project.indices.table": ["IndexResult", "index"],
    "project.life_history.fish": ["SamplesResult", "samples"],
    "project.life_history.result": ["LifeHistoryResult"],
    "project.life_history.tables": [
        "ageing_error",
        "fecundity",
        "growth",
        "natural_mortality",
        "ogive",
        "weight_length",
    ],
    "project.querying": ["query"],
    "project.recreational.calibrate": ["Calibrated", "calibrate"],
    "project.recreational.mrip": ["MripTable", "mrip"],
    "project.removals.result": ["Removals"],
    "project.removals.tables": ["discards", "landings", "series"],
    "project.reporting": ["Report", "write_report"],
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
    "Report",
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
    "write_report",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"otolith.{module}"), name)
    raise AttributeError(f"module 'otolith' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
