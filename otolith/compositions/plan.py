"""What is to be made: a recipe with its defaults settled and its contradictions refused."""

from dataclasses import dataclass, replace
from typing import Literal

from otolith.compositions.settings import BY_LANDINGS, KEYS, Recipe
from otolith.schemas.errors import SettingsError
from otolith.schemas.settings import Span
from otolith.schemas.wording import listing

Axis = Literal["length", "age"]


@dataclass(frozen=True)
class Plan:
    recipe: Recipe
    of: Axis
    by: tuple[str, ...]
    """A composition is made for each value of these."""
    within: tuple[str, ...]
    """Those of `by` that divide the fish only once they are weighted, such as sex."""
    ages: Span | None
    method: str
    weighting: str
    """How the fish are weighted: the method itself, or that of the lengths behind a key."""

    @property
    def keyed(self) -> bool:
        return self.method in KEYS

    @property
    def needs_lengths(self) -> bool:
        return self.of == "length" or self.keyed or self.method == "conditional"

    @property
    def groups(self) -> list[str]:
        """The columns within which fish are weighted."""
        return [name for name in self.by if name not in self.within]

    @property
    def domains(self) -> list[str]:
        """The columns that divide a group's weighted fish among compositions."""
        sex = ["sex"] * (self.recipe.sexes != "combined")
        return list(
            dict.fromkeys([*self.within, *sex, *["length"] * (self.method == "conditional")])
        )

    @property
    def labels(self) -> list[str]:
        """The columns that tell one composition from another."""
        return list(dict.fromkeys([*self.by, *self.domains]))

    @property
    def unweighted(self) -> "Plan":
        """The plan for fish that only make a key."""
        return replace(
            self, weighting="nominal", recipe=self.recipe.model_copy(update={"strata": ()})
        )

    @property
    def description(self) -> str:
        strata = f" by {listing(self.recipe.strata)}" if self.recipe.strata else ""
        weighting = {
            "nominal": "nominal",
            "weighted": "weighted by the samples' own weights",
            "post-stratified": f"post-stratified{strata}, by landings in {self.recipe.weight_by}",
            "two-stage": f"expanded to the trip, then to landings{strata}",
            "survey": f"expanded to the haul, then to area{strata}",
        }[self.weighting]
        keyed = {
            "reweighted": "reweighted to lengths",
            "key": "a forward key on lengths",
            "combined-key": "a combined key on lengths",
        }
        return f"{keyed[self.method]} that are {weighting}" if self.keyed else weighting

    @property
    def bins(self) -> list[float] | list[int]:
        if self.of == "age" and self.ages:
            return list(range(self.ages[0], self.ages[1] + 1))
        return list(self.edges)

    @property
    def edges(self) -> tuple[float, ...]:
        return self.recipe.length_bins.lower_edges if self.recipe.length_bins else ()


def make_plan(
    recipe: Recipe,
    of: Axis,
    *,
    by: tuple[str, ...],
    within: tuple[str, ...] = (),
    ages: Span | None,
    totals: Literal["landings", "hauls", "expansion"] | None,
) -> Plan:
    """`totals` is what there is to weight by."""
    usual = {"landings": "post-stratified", "hauls": "survey", "expansion": "weighted"}
    weighting = usual[totals] if totals else "nominal"
    by_length = of == "age" and totals == "landings" and recipe.length_bins is not None
    method: str = recipe.method or ("reweighted" if by_length else weighting)
    if method in KEYS:
        weighting = recipe.length_method or weighting
    else:
        weighting = "nominal" if method == "conditional" else method
    plan = Plan(recipe, of, by, within, ages, method, weighting)
    by_landings = weighting in BY_LANDINGS
    mistakes = {
        f'the method "{method}" is for ages': of == "length" and method in (*KEYS, "conditional"),
        f'the method "{method}" needs length bins': plan.needs_lengths and not plan.edges,
        f'the method "{weighting}" needs landings': by_landings and totals != "landings",
        'the method "survey" needs hauls': weighting == "survey" and totals != "hauls",
        "a survey with strata needs their areas": (
            weighting == "survey" and bool(recipe.strata) and not recipe.areas
        ),
        "several areas need the strata that they belong to": (
            len(recipe.areas) > 1 and not recipe.strata
        ),
        "pools, exceptions and a combined key need compositions by year": "year" not in plan.groups
        and bool(
            recipe.pools
            or method == "combined-key"
            or (recipe.minimum and recipe.minimum.exceptions)
        ),
        "a combined key has no bootstrap. Take trips or fish as the sample size": (
            method == "combined-key" and recipe.sample_size == "bootstrap"
        ),
        'conditional ages are by sex with sexes = "separate", not "joint"': (
            method == "conditional" and recipe.sexes == "joint"
        ),
    }
    if found := [f"{text}." for text, made in mistakes.items() if made]:
        raise SettingsError(*found)
    return plan


def unused_settings(plan: Plan, *, landings: bool, hauls: bool) -> list[str]:
    """Those that were given but that the method has no use for."""
    by_landings = plan.weighting in BY_LANDINGS
    serves = {
        "strata": plan.weighting != "nominal",
        "thin_strata": by_landings,
        "weight_by": plan.weighting == "post-stratified",
        "caps": plan.weighting == "two-stage",
        "count_unaged_trips": plan.method == "two-stage" and plan.of == "age",
        "areas": plan.weighting == "survey",
        "length_method": plan.keyed,
        "unsexed": plan.recipe.sexes != "combined",
        "unaged_lengths": plan.method in ("reweighted", "key"),
    }
    unused = [k for k, used in serves.items() if not used and k in plan.recipe.model_fields_set]
    unused += ["landings"] * (landings and not by_landings)
    return unused + ["hauls"] * (hauls and plan.weighting != "survey")
