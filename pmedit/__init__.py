"""Edit photographs and videos with PatchMatch. The names in `__all__` are the whole public interface."""

import importlib
from typing import TYPE_CHECKING

__version__ = "0.1.0"

if TYPE_CHECKING:
    from pmedit._public import *  # noqa: F403
else:
    # Import nothing until a name is used, so that the command line can handle Ctrl-C as soon as it starts.
    def __getattr__(name: str) -> object:
        public = importlib.import_module("pmedit._public")
        if name not in ("__all__", *public.__all__):
            raise AttributeError(f"module 'pmedit' has no attribute {name!r}")
        return getattr(public, name)

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), "__version__"]
