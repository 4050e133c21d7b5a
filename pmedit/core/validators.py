"""Pydantic constraints for `Annotated`. Using pydantic's own would import it, and make `--help` slow."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Range:
    """The inclusive limits of a number."""

    minimum: float | None
    maximum: float | None = None

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        limits = {"ge": self.minimum, "le": self.maximum}
        return handler(source) | {name: limit for name, limit in limits.items() if limit is not None}


@dataclass(frozen=True)
class Parsed:
    """A parser that receives the value as it was written. It rejects a value by raising ValueError with the reason."""

    function: Callable[[Any], Any]

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        from pydantic import BeforeValidator

        return BeforeValidator(self.function).__get_pydantic_core_schema__(source, handler)


@dataclass(frozen=True)
class Checked:
    """A check that receives the value after conversion to the declared type. It returns it or raises ValueError."""

    function: Callable[[Any], Any]

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        from pydantic import AfterValidator

        return AfterValidator(self.function).__get_pydantic_core_schema__(source, handler)


@dataclass(frozen=True)
class Accepted:
    """Lets a Python caller pass a value of another type. The function converts it, and returns None for others."""

    function: Callable[[Any], Any]

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        from pydantic import WrapValidator

        def validate(value: Any, as_declared: Callable[[Any], Any]) -> Any:
            return as_declared(value) if (accepted := self.function(value)) is None else accepted

        return WrapValidator(validate).__get_pydantic_core_schema__(source, handler)
