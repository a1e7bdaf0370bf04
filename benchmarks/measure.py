"""What the benchmarks share: timing a whole process, and printing results against targets."""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass


@dataclass(frozen=True, order=True)
class Measured:
    seconds: float
    cpu_seconds: float
    peak_gb: float
    """The largest resident size of the process, or of any one child that it waited for."""
    output: str

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s ({self.cpu_seconds:.1f} s CPU, {self.peak_gb:.2f} GB)"


def measure(*command: object, env: dict[str, str] | None = None) -> Measured:
    """Run a command to its end. Needs Linux or macOS.

    A child starts with its parent's peak memory, so make large inputs in a child too.
    """
    words = [str(word) for word in command]
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        process = subprocess.Popen(
            words, stdout=output, stderr=errors, env=os.environ | (env or {})
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            sys.exit(f"{' '.join(words)} failed:\n{errors.read()}")
        peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        return Measured(seconds, usage.ru_utime + usage.ru_stime, peak / 1e9, output.read())


def otolith(*arguments: object, env: dict[str, str] | None = None) -> Measured:
    return measure(sys.executable, "-m", "otolith", *arguments, env=env)


def python(code: str, *arguments: object) -> Measured:
    return measure(sys.executable, "-c", code, *arguments)


def show(what: str, measured: object, target: str = "", met: bool | None = None) -> None:
    verdict = "" if met is None else "met" if met else "MISSED"
    print(f"{what:<58} {measured!s:<34} {target:<22} {verdict}".rstrip(), flush=True)
