"""The model compiled by JAX, as plain functions of NumPy vectors. JAX loads on first use."""

import os
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from otolith.catchage.arrays import Floats, State
from otolith.catchage.model import Model

CACHE_VARIABLE = "OTOLITH_CACHE_DIR"

_WHOLE_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=1000000"
_QUICK_COMPILATION = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_backend_optimization_level": 1,
}
"""These more than halve the time to compile, and the result runs as fast."""


class Objective:
    """A model's negative log-likelihood, as a function of its estimated parameters.

    Making one is cheap: a process compiles once for each structure and set of shapes.
    """

    def __init__(self, model: Model) -> None:
        self._function, self._parameters = _value_and_gradient(), model.parameters
        self._structure = model.structure
        self._data = sys.modules["jax"].device_put(model.data)

    def __call__(self, estimates: Floats) -> tuple[float, Floats]:
        """The value and the gradient."""
        values = self._parameters.expand(estimates)
        packed = np.asarray(self._function(values, self._data, self._structure)[0])
        return float(packed[0]), self._parameters.contract(packed[1:])

    def state(self, values: Floats) -> State:
        """The stock and the predictions, at the values of all parameters, fixed ones too."""
        state = self._function(values, self._data, self._structure)[1]
        return sys.modules["jax"].tree.map(np.asarray, state)  # type: ignore[no-any-return]


def cache_folder() -> Path:
    """Where compiled models are kept between runs."""
    if chosen := os.environ.get(CACHE_VARIABLE):
        return Path(chosen)
    variable, usual = {
        "win32": ("LOCALAPPDATA", "AppData/Local"),
        "darwin": ("XDG_CACHE_HOME", "Library/Caches"),
    }.get(sys.platform, ("XDG_CACHE_HOME", ".cache"))
    return Path(os.environ.get(variable) or Path.home() / usual) / "otolith"


def _writable_cache() -> Path | None:
    try:
        folder = cache_folder() / "compiled"
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):  # the last, when there is no home folder
        return None
    return folder


@cache
def _value_and_gradient() -> Any:
    # The model is hundreds of tiny operations. Threads only slow it, and so does running the
    # loop over years one operation at a time. XLA reads these two settings from here alone.
    os.environ.setdefault("PJRT_NPROC", "1")
    os.environ.setdefault("XLA_FLAGS", _WHOLE_LOOPS)

    import jax
    import jax.numpy as jnp

    from otolith.catchage.equations.objective import objective

    configure: Callable[[str, object], None] = jax.config.update
    configure("jax_enable_x64", True)
    configure("jax_platforms", "cpu")
    configure("jax_cpu_enable_async_dispatch", False)
    if folder := _writable_cache():
        configure("jax_compilation_cache_dir", str(folder))
        configure("jax_persistent_cache_min_compile_time_secs", 0)
    # A damaged or full cache only means compiling again.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")

    def catch_at_age(*arguments: Any) -> tuple[Any, State]:
        (value, state), gradient = jax.value_and_grad(objective, has_aux=True)(*arguments)
        return jnp.append(value, gradient), state

    options: dict[str, Any] | None = _QUICK_COMPILATION
    try:
        jax.jit(jnp.negative, compiler_options=options).lower(0.0).compile()
    except RuntimeError:  # a JAX that no longer knows one of them
        options = None
    return jax.jit(catch_at_age, static_argnums=2, compiler_options=options)
