"""otolith prepares the data for fish stock assessments, from raw records to stock status.

The names in `__all__` are the whole public API. Each loads on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from otolith.version import __version__

if TYPE_CHECKING:
    from otolith.examples.start import init
    from otolith.project.runner import Run, check, run

_HOMES = {
    "examples.start": ["init"],
    "project.runner": ["Run", "check", "run"],
}

__all__ = ["Run", "__version__", "check", "init", "run"]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"otolith.{module}"), name)
    raise AttributeError(f"module 'otolith' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
