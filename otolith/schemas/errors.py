"""The errors that users see. Each problem names the file, the place and the remedy."""

from collections.abc import Iterator
from contextlib import contextmanager


class OtolithError(Exception):
    """One or more problems that the user can mend."""

    exit_code = 1

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n\n".join(self.problems)


class DataError(OtolithError):
    """A file or table holds something that cannot be used."""


class FitError(OtolithError):
    """A model did not converge, so it has no result to give."""


class OutputError(OtolithError):
    """Results could not be written. Earlier output is as it was."""


class SettingsError(OtolithError):
    """The project file or the call is wrong."""

    exit_code = 2


class OtolithWarning(UserWarning):
    """Something was assumed or left out, and the result depends on it."""


@contextmanager
def naming(place: str, *kinds: type[OtolithError]) -> Iterator[None]:
    """Put `place`, if there is one, in front of each problem; or only of those of these `kinds`."""
    named = kinds or (OtolithError,)
    try:
        yield
    except named as error:
        if not place:
            raise
        raise type(error)(*(f"{place}: {problem}" for problem in error.problems)) from None


class Problems:
    """Gathers the errors of independent steps, so that the user sees them all at once."""

    def __init__(self) -> None:
        self._errors: list[OtolithError] = []

    def add(self, error: OtolithError) -> None:
        self._errors.append(error)

    @contextmanager
    def gathered(self) -> Iterator[None]:
        try:
            yield
        except OtolithError as error:
            self.add(error)

    def raise_any(self) -> None:
        if self._errors:
            kind = type(max(self._errors, key=lambda error: error.exit_code))
            raise kind(*dict.fromkeys(text for error in self._errors for text in error.problems))
