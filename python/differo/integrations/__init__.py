"""differo inside other tools: the modules `optuna`, `gest` and `scipy`, each with its own extra."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

__all__ = ["gest", "optuna", "scipy"]

if _TYPE_CHECKING:
    from differo.integrations import gest, optuna, scipy
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return _import_module(f"{__name__}.{name}")
