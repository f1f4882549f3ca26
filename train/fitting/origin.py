"""Record what a checkpoint or a bundle was made with, so that it can be made again."""

from collections.abc import Mapping
from importlib.metadata import version

from edge_runtime.bundle.detector_spec import Step
from ictalink_train.fitting.choices import strengths
from ictalink_train.models.contract import Recipe

_LIBRARIES = {
    "train": ("numpy", "torch"),
    "quantize": ("numpy", "torch", "brevitas", "onnx", "onnxruntime", "ai-edge-litert"),
    "pack": ("numpy", "onnx", "onnxruntime", "ai-edge-litert"),
}


def made_with(command: str, options: Mapping[str, str | float]) -> tuple[Step, ...]:
    versions = {name: version(name) for name in ("ictalink", *_LIBRARIES[command])}
    # 1 and 1.0 are one option, and must give one bundle.
    plain = {
        n: int(x) if isinstance(x, float) and x.is_integer() else x for n, x in options.items()
    }
    return (Step(command, versions, plain),)


def trained_with(recipe: Recipe, examples: int, **more: str | float | None) -> tuple[Step, ...]:
    """The settings as they were used, whether the user or the model gave them."""
    style = recipe.style
    options: dict[str, str | float] = {
        "steps": recipe.steps(examples),
        "learning_rate": recipe.learning_rate,
        "batch_size": style.batch_size,
        "seizure_share": style.seizure_share,
        "weight_decay": style.weight_decay,
    }
    augmentation = {f"augmentation.{name}": x for name, x in strengths(style.augment).items()}
    options.update(augmentation if augmentation else {"augmentation": "off"})
    return made_with("train", options | {name: x for name, x in more.items() if x is not None})
