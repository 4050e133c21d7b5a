"""The exceptions and the warning that pmedit raises."""

from collections.abc import Sequence


class Error(Exception):
    """The base class of the errors that the caller can correct.

    Attributes
    ----------
    message : str
        What is wrong, and what to do about it.
    about : str or None
        The name of the argument or file at fault. It is separate from the message so that the command line can
        replace an argument's name with a flag, a file name or a line of a recipe.
    """

    def __init__(self, message: str, about: str | None = None) -> None:
        super().__init__(message, about)
        self.message, self.about = message, about

    def __str__(self) -> str:
        return f"{self.about}: {self.message}" if self.about else self.message


class OptionError(Error, ValueError):
    """An option or a recipe is invalid, whatever the images contain. The attributes are those of `Error`."""


class InputError(Error, ValueError):
    """An image, mask or field cannot be used for this job. The attributes are those of `Error`."""


class FileError(Error):
    """A file cannot be read or written. The attributes are those of `Error`."""


class EditWarning(UserWarning):
    """The job was done, but perhaps not as the caller meant."""


def listed(names: Sequence[str], conjunction: str = "and") -> str:
    """Join names as in a sentence: "a, b and c"."""
    return f"{', '.join(names[:-1])} {conjunction} {names[-1]}" if len(names) > 1 else names[0]


def dimensions(shape: tuple[int, ...]) -> str:
    """Format an array's shape, which starts with the height and width, as "width×height"."""
    return f"{shape[1]}×{shape[0]}"
