"""Libraries that only an extra installs."""

from importlib import import_module
from types import ModuleType


def needs(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module}, which did not import ({error}). Install the {extra!r} "
            f"extra with pip install 'pyboomss[{extra}]'."
        ) from error
