"""A package as a model. Every problem with its settings or data is found here, before any fit."""

import numpy as np

from otolith.catchage.arrays import Cuts, Data, Structure
from otolith.catchage.assembly.biology import EGG_UNIT, biology
from otolith.catchage.assembly.compositions import sampling
from otolith.catchage.assembly.indices import surveys
from otolith.catchage.assembly.removals import fishery
from otolith.catchage.assembly.renewal import declare_stock_recruit, renewal
from otolith.catchage.assembly.screening import screen
from otolith.catchage.assembly.selectivity import Selectivities
from otolith.catchage.assembly.site import Site
from otolith.catchage.model import Model
from otolith.catchage.parameter_settings import Estimated
from otolith.catchage.settings import ModelSettings
from otolith.package.contents import Package
from otolith.schemas.errors import DataError, Problems, SettingsError
from otolith.schemas.ledger import Ledger
from otolith.schemas.settings import parse_settings


def build_model(
    package: Package, ledger: Ledger, *, peel: int = 0, keep_removals: bool = False
) -> Model:
    """`peel` leaves the last years' data out of the fit, or all but their removals.

    The arrays keep their shapes, so such a model needs no new compilation.
    """
    written = package.settings.get("model", {})
    settings = parse_settings(ModelSettings, written, package.origin, under=("model",))
    last = package.stock.years[1]
    try:
        usable = screen(package, settings, ledger)
        terminal = last if keep_removals else last - peel
        return _assemble(Site(usable, settings, ledger, last - peel, terminal))
    except SettingsError as error:
        placed = [
            f"{package.origin}, {text}" if text.startswith("model.") else text
            for text in error.problems
        ]
        raise SettingsError(*placed) from None


def _assemble(site: Site) -> Model:
    problems, selectivities = Problems(), Selectivities(site)
    with problems.gathered():
        declare_stock_recruit(site)
    with problems.gathered():
        ages = sampling(site, "age_comps", selectivities)
    with problems.gathered():
        lengths = sampling(site, "length_comps", selectivities)
    with problems.gathered():
        life = biology(site)
        with problems.gathered():
            fleets = fishery(site, life, selectivities)
            start = renewal(site, fleets)
        indices = surveys(site, life, selectivities)
    problems.raise_any()
    curves, shapes = selectivities.curves(ages.informed | lengths.informed)
    register = site.register
    data = Data(
        biology=life,
        curves=curves,
        cuts=Cuts(*np.array(site.cuts).T),
        removals=fleets.removals,
        renewal=start,
        indices=indices.indices,
        age_comps=ages.comps,
        length_comps=lengths.comps,
        penalties=register.penalties(),
    )
    _check_scale_is_known(site, data)
    return Model(
        settings=site.settings,
        structure=Structure(
            tuple(register.layout), site.ages[0], shapes, ages.likelihoods, lengths.likelihoods
        ),
        data=data,
        parameters=register.parameters(),
        years=site.years,
        ages=site.ages,
        terminal_year=site.terminal_year,
        ssb_unit=EGG_UNIT
        if site.settings.spawning_output == "eggs"
        else site.settings.biomass_unit,
        streams=fleets.streams,
        confidential_removals=fleets.confidential,
        weight_cuts=fleets.cuts,
        indices=indices.names,
        compositions={"age_comps": ages.series, "length_comps": lengths.series},
        samples={
            "indices": indices.samples,
            "age_comps": ages.samples,
            "length_comps": lengths.samples,
        },
        selectivities=selectivities.by_gear,
    )


def _check_scale_is_known(site: Site, data: Data) -> None:
    log_r0 = site.settings.log_r0
    observed = any(part.used.any() for part in (data.indices, data.age_comps, data.length_comps))
    if not observed and isinstance(log_r0, Estimated) and not log_r0.prior:
        raise DataError(
            "No index or composition is in use, and removals alone do not tell the size of a "
            "stock. Add some, or fix model.log_r0."
        )
