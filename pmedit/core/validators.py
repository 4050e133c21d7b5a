"""Marks for `Annotated` that pydantic obeys. Its own would import it, which `--help` cannot wait for."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Range:
    """Of a number, with both ends."""

    least: float | None
    most: float | None = None

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        ends = {"ge": self.least, "le": self.most}
        return handler(source) | {name: end for name, end in ends.items() if end is not None}


@dataclass(frozen=True)
class Parsed:
    """A function that takes the value as it was written. It raises ValueError, with the reason."""

    function: Callable[[Any], Any]

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        from pydantic import BeforeValidator

        return BeforeValidator(self.function).__get_pydantic_core_schema__(source, handler)


@dataclass(frozen=True)
class Checked:
    """Likewise, one that takes the value once it has the declared type."""

    function: Callable[[Any], Any]

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        from pydantic import AfterValidator

        return AfterValidator(self.function).__get_pydantic_core_schema__(source, handler)
