"""What the user chose to train, and how: the model, its front end and the training's settings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from edge_runtime import InputError
from edge_runtime.features.filters import Filters
from edge_runtime.features.montage import electrodes
from edge_runtime.features.raw import Raw
from edge_runtime.system.formats import FormatError, from_json, to_json
from edge_runtime.system.toml_files import folded, read_toml, unknown_key
from ictalink_train.data.electrodes import PRESETS
from ictalink_train.models import find_model, is_custom
from ictalink_train.models.custom.front_end_file import FrontEndFile

if TYPE_CHECKING:  # Bad options are refused before torch is imported.
    from ictalink_train.fitting.splits import Split
    from ictalink_train.models.contract import Model, Recipe

DEFAULT_FRONT_END = FrontEndFile(Raw(128, 256, (1, 40)), Filters())

_LIMITS = {
    "steps": (1, 10**7),
    "learning_rate": (1e-8, 1),
    "batch_size": (4, 8192),
    "seizure_share": (0.01, 0.99),
    "weight_decay": (0, 100),
}


@dataclass(frozen=True)
class TrainingSettings:
    """What is None stays as the model has it. `augmentation` is a switch, or new strengths."""

    steps: int | None = None
    learning_rate: float | None = None
    batch_size: int | None = None
    seizure_share: float | None = None
    weight_decay: float | None = None
    augmentation: bool | dict[str, float] | None = None

    def __post_init__(self) -> None:
        for name, (low, high) in _LIMITS.items():
            if (value := getattr(self, name)) is not None and not low <= value <= high:
                raise ValueError(f"its {name} cannot be {value}, only {low:g} to {high:g}")

    @classmethod
    def read(cls, path: Path | None, **options: object) -> "TrainingSettings":
        """The options that are not None go before the file's values."""
        table = {} if path is None else folded(read_toml(path), path)
        known = [field.name for field in fields(cls)]
        if path is not None and (unknown := [key for key in table if key not in known]):
            raise unknown_key(path, unknown[0], known)
        given = {name: value for name, value in options.items() if value is not None}
        if all(isinstance(each.get("augmentation"), dict) for each in (table, given)):
            given["augmentation"] = table["augmentation"] | given["augmentation"]
        try:
            return from_json(cls, table | given)
        except FormatError as error:
            where = "" if path is None else f" with {path}"
            raise InputError(f"training cannot be done{where}: {error}.\nCorrect it.") from error

    def applied_to(self, recipe: "Recipe", model_name: str) -> "Recipe":
        style = recipe.style
        style = replace(style, augment=self._augmentation(style.augment, model_name))
        style = replace(style, **self._given("batch_size", "seizure_share", "weight_decay"))
        recipe = replace(recipe, style=style, **self._given("learning_rate"))
        return replace(recipe, min_steps=self.steps, max_steps=self.steps) if self.steps else recipe

    def _given(self, *names: str) -> Mapping[str, Any]:
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    def _augmentation(self, own: Any, model_name: str) -> Any:
        if not self.augmentation:
            return None if self.augmentation is False else own
        if not (known := strengths(own)):
            raise InputError(f"{model_name} has no augmentation to steer.\nLeave the setting out.")
        changes = {} if self.augmentation is True else self.augmentation
        for name, value in changes.items():
            if name not in known:
                raise InputError(
                    f"the augmentation of {model_name} has no {name}.\n"
                    f"Choose from {', '.join(known)}."
                )
            if not 0 <= value <= (most := 1 if name.endswith("share") else 1000):
                raise InputError(f"the augmentation's {name} cannot be {value}.\nGive 0 to {most}.")
        return replace(own, **changes)


def strengths(augmentation: object) -> dict[str, float]:
    """The numbers that steer an augmentation."""
    values = vars(augmentation) if is_dataclass(augmentation) else {}
    return {name: value for name, value in values.items() if isinstance(value, int | float)}


@dataclass(frozen=True)
class ModelChoice:
    """`source` is one of our models' names, or FILE.py:NAME or package.module:NAME.

    Until `settled` it may be empty, for the default of the channels.
    """

    source: str
    front_end: FrontEndFile | None = None
    settings: TrainingSettings = TrainingSettings()
    folder: Path = Path()
    """Where the code is looked for. A cluster's workers have working directories of their own."""

    @classmethod
    def of(
        cls, source: str | None, front_end: Path | None, settings: TrainingSettings
    ) -> "ModelChoice":
        if source == "":
            raise InputError("--model is empty.\nName a model, or leave it out.")
        source = source or ""
        if source.endswith((".py", ".onnx", ".tflite")):
            raise InputError(
                f"--model cannot be {source}.\nName the class or function too, as in FILE.py:NAME. "
                "For a trained .onnx or .tflite file, use `ictalink pack`."
            )
        if not is_custom(source):
            if front_end is not None:
                raise InputError(
                    f"{source or 'the default model'} has a front end of its own, so "
                    f"{front_end} would do nothing.\n"
                    "Leave --front-end out, or name your own network with --model FILE.py:NAME."
                )
            return cls(source, None, settings)
        described = DEFAULT_FRONT_END if front_end is None else FrontEndFile.read(front_end)
        return cls(source, described, settings, Path.cwd())

    @property
    def name(self) -> str:
        """Without the folder, which is no business of a bundle's."""
        where, colon, name = self.source.rpartition(":")
        return Path(where).name + colon + name

    def channels(self, asked: Sequence[str] | None) -> Sequence[str] | None:
        """Those of the front-end file, which `--channels` may repeat and cannot change."""
        own = self.front_end and self.front_end.channels
        if own and asked and _electrodes(asked) != _electrodes(own):
            raise InputError(
                "--channels and the front-end file name different channels.\nGive only one of them."
            )
        return own or asked

    def model(self) -> "Model":
        if self.front_end is None:
            model = find_model(self.source)
        else:
            from ictalink_train.models.custom.torch_code import model_of

            model = model_of(self.source, self.folder, self.name, self.front_end)
        return replace(model, recipe=self.settings.applied_to(model.recipe, self.name))

    def settled(self, *splits: "Split") -> "ModelChoice":
        """With the default filled in. Refuses a network that could be trained and not quantized."""
        from ictalink_train.fitting.starter.personal import choose_model
        from ictalink_train.models.custom.torch_code import require_quantizable

        choice = replace(self, source=choose_model(self.source or None, *splits))
        model = choice.model()
        if self.front_end is not None:
            for count in {len(split.channels[: split.pick]) for split in splits}:
                require_quantizable(model, model.front_end(("",) * count).shape, self.name)
        return choice

    def code_sha256(self) -> str | None:
        if self.front_end is None:
            return None
        from ictalink_train.models.custom.torch_code import code_sha256

        return code_sha256(self.source, self.folder)

    def key(self) -> object:
        """JSON that changes with all that decides a result, and not with where the files are."""
        return to_json([self.name, self.code_sha256(), self.front_end, self.settings])


def _electrodes(names: Sequence[str]) -> list[object]:
    return [electrodes(name) for text in names for name in PRESETS.get(text.lower(), [text])]
