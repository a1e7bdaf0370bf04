"""`[sensitivities]` and `[diagnose]`, as a package carries them."""

from dataclasses import replace

from otolith.catchage.assembly.build import build_model
from otolith.catchage.model import Model
from otolith.catchage.settings import DiagnoseSettings, Sensitivities
from otolith.package.contents import Package
from otolith.schemas.errors import Problems, SettingsError
from otolith.schemas.ledger import Ledger
from otolith.schemas.settings import merged, parse_settings

_FEWEST_YEARS = 3


def sensitivity_packages(package: Package) -> dict[str, Package]:
    """Each sensitivity run as a package of its own, checked as far as it can be without a fit."""
    written = package.settings.get("sensitivities", {})
    problems, variants = Problems(), {}
    for name, run in parse_settings(
        Sensitivities, written, package.origin, under=("sensitivities",)
    ).items():
        variants[name] = replace(
            package,
            settings=merged(package.settings, {"model": run.model}),
            origin=f"{package.origin}, sensitivities.{name}",
        )
        with problems.gathered():
            build_model(variants[name], Ledger())
    problems.raise_any()
    return variants


def diagnose_settings(package: Package, model: Model) -> DiagnoseSettings:
    written = package.settings.get("diagnose", {})
    settings = parse_settings(DiagnoseSettings, written, package.origin, under=("diagnose",))
    most = len(model.years) - _FEWEST_YEARS
    if "peels" not in settings.model_fields_set:
        settings = settings.model_copy(update={"peels": min(settings.peels, most)})
    problems = [f"peels: these years allow {most} at most. Lower it."] * (settings.peels > most)
    for name, values in settings.profiles.items():
        try:
            model.parameters.check_possible(name, values)
        except SettingsError as error:
            problems.append(f"profiles: {error}")
    if problems:
        raise SettingsError(*(f"{package.origin}, diagnose.{text}" for text in problems))
    return settings
