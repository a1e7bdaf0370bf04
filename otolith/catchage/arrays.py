"""What the equations read and write. Every array is an argument of the compiled model, so one
compilation serves any values of the same shapes. Comments give each array's axes."""

from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt

Array = Any
"""A NumPy array, or within the equations a JAX one."""
Floats = npt.NDArray[np.float64]
Integers = npt.NDArray[np.int64]

HIGH_F = 3.0
FEWEST_RECRUITS = 10.0
"""In the first year. It keeps the search going where the initial F would end the stock."""
CURVE_PARAMETERS = ("a50", "slope", "descent_offset", "descent_slope", "width")


class Parameters(NamedTuple):
    """Every quantity that can be estimated, whether or not it is."""

    log_r0: Array
    steepness: Array
    sigma_r: Array
    initial_f: Array
    length_cv: Array  # multiplies Biology.length_sd
    curve: Array  # curve, CURVE_PARAMETERS
    curve_logit: Array  # curve, age
    log_f: Array  # stream, year
    recruitment_deviation: Array  # year
    initial_deviation: Array  # age
    log_q: Array  # index
    q_trend: Array  # index
    q_step: Array  # step
    age_log_theta: Array  # series
    length_log_theta: Array  # series


class Structure(NamedTuple):
    """What is compiled in. Models that agree in this and in their shapes share one compilation."""

    layout: tuple[tuple[str, int, tuple[int, ...]], ...]
    """Each block of `Parameters`: its name, its start in the flat vector and its shape."""
    recruitment_age: int
    shapes: tuple[str, ...]
    age_likelihoods: tuple[str, ...]
    length_likelihoods: tuple[str, ...]

    def unpack(self, values: Array) -> Parameters:
        """The flat vector by name. Of a NumPy vector these are views, which can be written to."""
        return Parameters(
            **{
                name: values[start : start + int(np.prod(shape))].reshape(shape)
                for name, start, shape in self.layout
            }
        )


class Biology(NamedTuple):
    """All by age. Weights are of one fish."""

    age: Array
    natural_mortality: Array
    length: Array
    length_sd: Array
    biomass: Array  # in the unit of biomass
    spawning_output: Array  # in the unit of SSB
    landed_weight: Array  # in the unit of yield
    discarded_weight: Array  # in the unit of yield
    spawning_time: Array  # scalar
    weight_exponent: Array  # scalar: weight is proportional to this power of length


class Cuts(NamedTuple):
    """Each distinct size limit that changes the weight of a fish. The first is no limit."""

    limit: Array
    side: Array  # 1 keeps longer fish, -1 shorter ones, and 0 all


class Curves(NamedTuple):
    """Each distinct selectivity curve."""

    shape: Array  # curve: position in Structure.shapes
    full_age: Array  # curve
    limit: Array  # curve
    is_fixed: Array  # curve, age
    fixed: Array  # curve, age
    has_logit: Array  # curve, age


class Removals(NamedTuple):
    """A stream is one fleet's landings, or its dead discards."""

    curve: Array  # stream, year
    cut: Array  # stream, year: 0 throughout for a stream in numbers
    fished: Array  # stream, year: 1 where F is above 0
    in_mortality: Array  # stream
    per_fish: Array  # stream, age: one fish in the stream's unit, before any cut
    observed: Array  # stream, year: before release mortality; 1 where there is no observation
    mortality: Array  # stream, year: the share of `observed` that dies
    cv: Array  # stream, year
    used: Array  # stream, year
    high_f_penalty: Array  # scalar


class Renewal(NamedTuple):
    """Recruitment, and the first year."""

    deviates: Array  # year: 1 where recruitment has a deviation
    first_years: Array  # stream, year: weights that average log F over a stream's first years
    initial_streams: Array  # stream: 1 for those that shape the initial F
    initial_f_given: Array  # scalar: 1 if `initial_f` is the F, 0 if it is a multiplier
    carry_mortality: Array  # scalar


class Indices(NamedTuple):
    """A row for each observation."""

    series: Array
    year: Array
    curve: Array
    cut: Array
    time: Array  # the share of the year that has passed
    per_fish: Array  # row, age
    trend_years: Array  # years of rise in catchability so far
    steps: Array  # row, step: 1 for the steps of the random walk so far
    observed: Array
    offset: Array  # added to both the observation and its prediction
    cv: Array
    used: Array
    weight: Array  # series


class Compositions(NamedTuple):
    """A row for each composition. Its prediction is a weighted mean of cells, each of one year."""

    year: Array  # cell
    curve: Array  # cell
    time: Array  # cell
    is_catch: Array  # cell: taken over the whole year, not at `time`
    key: Array  # cell: position in `keys`
    keys: Array  # ages: key, true age, bin. Lengths: key, bin edge
    pooling: Array  # row, cell
    series: Array  # row
    observed: Array  # row, bin
    is_bin: Array  # row, bin: series with fewer bins are padded
    n_input: Array  # row
    used: Array  # row
    weight: Array  # series
    likelihood: Array  # series: position in the Structure's likelihoods


class Penalties(NamedTuple):
    """Priors, and penalties on deviations, over the flat vector of parameters."""

    mean: Array  # parameter
    precision: Array  # parameter
    skewed: Array  # prior: the position of each parameter with a lognormal or beta prior
    log_mean: Array  # prior
    log_precision: Array  # prior
    alpha: Array  # prior: the power of x
    beta: Array  # prior: the power of 1 - x


class Data(NamedTuple):
    biology: Biology
    curves: Curves
    cuts: Cuts
    removals: Removals
    renewal: Renewal
    indices: Indices
    age_comps: Compositions
    length_comps: Compositions
    penalties: Penalties


class Terms(NamedTuple):
    """The objective, piece by piece."""

    removals: Array  # stream
    indices: Array  # row
    age_comps: Array  # row
    length_comps: Array  # row
    recruitment: Array  # scalar
    high_f: Array  # scalar
    penalties: Array  # parameter


class State(NamedTuple):
    """The stock and the predictions at one vector of parameters."""

    selectivity: Array  # curve, age
    weight_ratio: Array  # cut, age: a fish's weight beyond a size limit, over its usual weight
    f: Array  # stream, year
    f_at_age: Array  # year, age
    initial_f: Array  # age
    numbers: Array  # year and the year after the last, age
    ssb: Array  # year
    catch: Array  # stream, year, age: dead fish
    removals: Array  # stream, year
    q: Array  # row
    indices: Array  # row
    age_comps: Array  # row, bin
    length_comps: Array  # row, bin
    terms: Terms
