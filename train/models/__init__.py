"""The table of models. A new model is one file beside these, with a MODEL, and its name here.

The command line reads the names for its help, so this file must import neither numpy nor torch.
"""

from importlib import import_module
from typing import TYPE_CHECKING, cast

if TYPE_CHECKING:
    from ictalink_train.models.contract import Model

PERSONAL = "personal"
STARTER = "starter"
"""The name of the shipped detector's network, from which a personal one begins."""

MODELS = (
    PERSONAL,
    "compact",
    "zhou",
    "zhou3",
    "stft",
    "plot2d",
    "plot3d",
)


def is_custom(name: str) -> bool:
    """A network of the user's own goes by its file or module, a colon and more."""
    return ":" in name


def find_model(name: str) -> "Model":
    from edge_runtime import InputError

    if name == STARTER:
        return cast("Model", import_module(f"{__name__}.{PERSONAL}").STARTER_MODEL)
    if name not in MODELS:
        raise InputError(
            f"there is no model {name!r}.\nChoose from {', '.join(MODELS)}, or give FILE.py:NAME."
        )
    return cast("Model", import_module(f"{__name__}.{name}").MODEL)
