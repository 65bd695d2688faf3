"""When to investigate a two-state process that is seen only through noisy costs.

The public names load on first use, so importing the package costs almost nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pommp_sym.api import characteristics, evaluate, solve
    from pommp_sym.errors import AccuracyError, CheckError, InputError, PommpError
    from pommp_sym.model import Model
    from pommp_sym.results import Characteristics, Result

__version__ = "1.0.0"

__all__ = [
    "AccuracyError",
    "Characteristics",
    "CheckError",
    "InputError",
    "Model",
    "PommpError",
    "Result",
    "characteristics",
    "evaluate",
    "solve",
]

_MODULES = ("plot", "symbols")
_HOMES = {
    "AccuracyError": "errors",
    "Characteristics": "results",
    "CheckError": "errors",
    "InputError": "errors",
    "Model": "model",
    "PommpError": "errors",
    "Result": "results",
    "characteristics": "api",
    "compare": "studies.comparison",
    "derive": "symbolic.derive",
    "derive_kernel": "symbolic.derive_kernel",
    "evaluate": "api",
    "fit": "history.fitting",
    "monitor": "history.monitoring",
    "solve": "api",
    "sweep": "studies.sweep",
    "verify": "verification.verify",
}

if not TYPE_CHECKING:

    def __getattr__(name):
        if name in _MODULES:
            return import_module(f"{__name__}.{name}")
        if name in _HOMES:
            return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
