"""The model compiled by JAX, as plain functions of NumPy vectors. JAX loads on first use."""

import contextlib
import math
import os
import pickle
from collections.abc import Callable, Sequence
from functools import cache
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from otolith.catchage import cache as stored
from otolith.catchage.arrays import Array, Floats, State, Structure
from otolith.catchage.model import Model

Shape = tuple[int, ...]
Kinds = tuple[tuple[Shape, Any], ...]
"""The shape and type of each array of data."""

_WHOLE_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=1000000"
_QUICK_COMPILATION = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_backend_optimization_level": 1,
}
"""These more than halve the time to compile, and the result runs as fast."""


class Objective:
    """A model's negative log-likelihood, as a function of its estimated parameters.

    Making one is cheap: a process compiles once for each structure and set of shapes. Data go in,
    and the state comes out, as one vector, since JAX charges for each array that crosses over.
    """

    def __init__(self, model: Model) -> None:
        jax, self._parameters = _jax(), model.parameters
        arrays, tree = jax.tree.flatten(model.data)
        kinds = tuple((np.shape(array), np.result_type(array)) for array in arrays)
        self._compiled = _compiled(model.structure, tree, kinds)
        self._data = jax.device_put(np.concatenate([np.ravel(a) for a in arrays], dtype=float))

    def __call__(self, estimates: Floats) -> tuple[float, Floats]:
        """The value and the gradient."""
        values = self._parameters.expand(estimates)
        packed = np.asarray(self._compiled.function(values, self._data)[0])
        return float(packed[0]), self._parameters.contract(packed[1:])

    def state(self, values: Floats) -> State:
        """The stock and the predictions, at the values of all parameters, fixed ones too."""
        packed = np.asarray(self._compiled.function(values, self._data)[1])
        state: State = self._compiled.tree.unflatten(_split(packed, self._compiled.shapes))
        return state


class _Compiled(NamedTuple):
    function: Any
    """Of parameters and data; gives the value with the gradient, and the state."""
    tree: Any
    """With `shapes`, how to rebuild a `State` from its vector."""
    shapes: list[Shape]


def _split(vector: Array, shapes: Sequence[Shape]) -> list[Array]:
    ends = accumulate(map(math.prod, shapes))
    return [
        vector[end - math.prod(s) : end].reshape(s) for end, s in zip(ends, shapes, strict=True)
    ]


@cache
def _compiled(structure: Structure, tree: Any, kinds: Kinds) -> _Compiled:
    jax = _jax()
    name = stored.entry(structure, kinds, jax.__version__, jax.lib.__version__)
    # JAX does not promise to keep this way of saving a program, and the fit does not depend on it.
    with contextlib.suppress(Exception):
        from jax.experimental.serialize_executable import deserialize_and_load

        if content := stored.read(name):
            program, *rest = pickle.loads(content)
            function = deserialize_and_load(*program)
            function(*_blanks(structure, kinds))  # one that loads may yet not run
            return _Compiled(function, *rest)
    made = _compile(structure, tree, kinds)
    with contextlib.suppress(Exception):
        from jax.experimental.serialize_executable import serialize

        stored.write(name, pickle.dumps((serialize(made.function), made.tree, made.shapes)))
    return made


def _compile(structure: Structure, tree: Any, kinds: Kinds) -> _Compiled:
    jax, shapes, traced = _jax(), [shape for shape, _ in kinds], []
    from otolith.catchage.equations.objective import objective

    def catch_at_age(values: Array, packed: Array) -> tuple[Array, Array]:
        arrays = [
            a.astype(kind) for a, (_, kind) in zip(_split(packed, shapes), kinds, strict=True)
        ]
        differentiated = jax.value_and_grad(objective, has_aux=True)
        (value, state), gradient = differentiated(values, tree.unflatten(arrays), structure)
        leaves, state_tree = jax.tree.flatten(state)
        traced.extend([state_tree, [leaf.shape for leaf in leaves]])
        flat = jax.numpy.concatenate([leaf.ravel() for leaf in leaves])
        return jax.numpy.append(value, gradient), flat

    lowered = jax.jit(catch_at_age).lower(*_blanks(structure, kinds))
    try:
        function = lowered.compile(_QUICK_COMPILATION)
    except RuntimeError:  # a JAX that no longer knows one of the options
        function = lowered.compile()
    return _Compiled(function, *traced)


def _blanks(structure: Structure, kinds: Kinds) -> list[Floats]:
    """Vectors of parameters and of data."""
    shapes = [shape for *_, shape in structure.layout], [shape for shape, _ in kinds]
    return [np.zeros(sum(map(math.prod, each))) for each in shapes]


@cache
def _jax() -> Any:
    # The model is hundreds of tiny operations. Threads only slow it, and so does running the
    # loop over years one operation at a time. XLA reads these two settings from here alone.
    os.environ.setdefault("PJRT_NPROC", "1")
    os.environ.setdefault("XLA_FLAGS", _WHOLE_LOOPS)

    import jax

    configure: Callable[[str, object], None] = jax.config.update
    configure("jax_enable_x64", True)
    configure("jax_platforms", "cpu")
    configure("jax_cpu_enable_async_dispatch", False)
    return jax
