"""What pmedit raises and warns with."""


class Error(Exception):
    """Something that the caller can put right.

    `about` names the argument or file at fault. It is kept apart from the message so that the
    command line can put a flag, a file name or a recipe's line in an argument's place.
    """

    def __init__(self, message: str, about: str | None = None) -> None:
        super().__init__(message, about)
        self.message, self.about = message, about

    def __str__(self) -> str:
        return f"{self.about}: {self.message}" if self.about else self.message


class OptionError(Error, ValueError):
    """An option or a recipe is wrong, whatever the pictures hold."""


class InputError(Error, ValueError):
    """A picture, mask or field cannot be used for this job."""


class FileError(Error):
    """A file cannot be read or written."""


class EditWarning(UserWarning):
    """The job was done, but perhaps not as the caller meant."""


def dimensions(shape: tuple[int, ...]) -> str:
    """Width×height, from a shape that starts with height and width."""
    return f"{shape[1]}×{shape[0]}"
