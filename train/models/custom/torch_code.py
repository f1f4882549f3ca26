"""`--model FILE.py:NAME` or `package.module:NAME`, as a model like ours."""

import hashlib
import importlib
import math
import sys
import sysconfig
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import torch
from torch import nn
from torch.overrides import TorchFunctionMode

from edge_runtime import InputError
from edge_runtime.system.files import require_file
from ictalink_train.models.contract import Model, Shape
from ictalink_train.models.custom.front_end_file import FrontEndFile
from ictalink_train.models.custom.training import recipe_for
from ictalink_train.models.graph.from_torch import from_torch
from ictalink_train.models.graph.layers import planes_last

_SQUASHING = ("sigmoid", "softmax", "log_softmax")


def model_of(source: str, folder: Path, name: str, front_end: FrontEndFile) -> Model:
    make = _maker(source, folder)

    def build(shape: Shape) -> nn.Module:
        rows, columns, planes = shape
        call = f"{name}(n_chans={rows}, n_times={columns * planes}, n_outputs=1)"
        with _errors_of(call, "It must take these three arguments, and return a torch module."):
            network = make(n_chans=rows, n_times=columns * planes, n_outputs=1)
            if not isinstance(network, nn.Module):
                raise TypeError(f"it gave a {type(network).__name__}")
        return _Adapter(network, shape, name)

    return Model(
        front_end.transform,
        build,
        recipe_for(front_end.transform),
        front_end.context_s,
        filters=front_end.filters,
        scaling=front_end.scaling,
    )


def require_quantizable(model: Model, shape: Shape, name: str) -> None:
    """Before any training, so that none is wasted."""
    rows, columns, planes = shape
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(0)
        network = model.build(shape)
        if not any(parameter.requires_grad for parameter in network.parameters()):
            raise InputError(f"{name} has no weights to train.\nCheck that it keeps its layers.")
        from_torch(network, torch.randn(4, planes, rows, columns), name)


def code_sha256(source: str, folder: Path) -> str:
    """Of the file that defines it, though not of what that imports."""
    named = _module(source.rpartition(":")[0], folder)
    defining = sys.modules.get(getattr(_maker(source, folder), "__module__", ""))
    files = dict.fromkeys(getattr(module, "__file__", None) for module in (named, defining))
    return hashlib.sha256(b"".join(Path(file).read_bytes() for file in files if file)).hexdigest()


class _Adapter(nn.Module):
    """Gives the network (batch, channels, samples), and takes one logit from it.

    Of two outputs, that is the second's lead over the first, as a softmax has it.
    """

    def __init__(self, network: nn.Module, shape: Shape, name: str) -> None:
        super().__init__()
        self.network = network
        self._axis: int | None = None
        self._skipped: int | None = None
        probe = torch.arange(2 * math.prod(shape)).sin().reshape(2, shape[2], *shape[:2])
        wanted = f"It must take (batch, {shape[0]}, {shape[1] * shape[2]}), and give (batch, 1)."
        with _errors_of(name, wanted), torch.no_grad():
            self.eval()
            self._find_input_form(probe)
            output = self._run(probe, squashings := _Squashings(None))
            if not _has_one_or_two(output, probe):
                raise ValueError(f"a batch of 2 gave an output of shape {tuple(output.shape)}")
            self._skipped = squashings.maker_of(output)

    def forward(self, batch: torch.Tensor) -> torch.Tensor:
        outputs = self._run(batch, _Squashings(self._skipped)).reshape(batch.shape[0], -1)
        if outputs.shape[1] == 1:
            return outputs
        return outputs @ outputs.new_tensor([[-1], [1]])

    def _run(self, batch: torch.Tensor, squashings: "_Squashings") -> torch.Tensor:
        signal = planes_last(batch).flatten(2)
        with squashings:
            output: torch.Tensor = self.network(
                signal if self._axis is None else signal.unsqueeze(self._axis)
            )
        return output

    def _find_input_form(self, probe: torch.Tensor) -> None:
        """A network of 2D layers may want one more axis, of length 1."""
        for axis in (None, 1, 3, 2):
            self._axis = axis
            with suppress(Exception):  # If no form fits, the plain one's error is shown.
                if _has_one_or_two(self._run(probe, _Squashings(None)), probe):
                    return
        self._axis = None


def _has_one_or_two(output: torch.Tensor, batch: torch.Tensor) -> bool:
    return output.numel() == len(batch) or output.numel() == 2 * len(output) == 2 * len(batch)


class _Squashings(TorchFunctionMode):
    """Counts the sigmoids and softmaxes of one call, and leaves out that with the number `skipped`.

    Training needs the logit, and braindecode's log-softmax of a single output is always zero.
    """

    def __init__(self, skipped: int | None) -> None:
        super().__init__()
        self._skipped = skipped
        self._results: list[torch.Tensor] = []

    def maker_of(self, output: torch.Tensor) -> int | None:
        """The one that ends the network. Any other, such as a gate's, is a layer like the rest."""
        ends = self._results and torch.isin(output, self._results[-1]).all()
        return len(self._results) - 1 if ends else None

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if getattr(func, "__name__", "") not in _SQUASHING:
            return func(*args, **(kwargs or {}))
        skips = len(self._results) == self._skipped
        self._results.append(args[0] if skips else func(*args, **(kwargs or {})))
        return self._results[-1]


def _maker(source: str, folder: Path) -> Callable[..., object]:
    where, _, name = source.rpartition(":")
    maker: Callable[..., object] | None = getattr(module := _module(where, folder), name, None)
    if not callable(maker):
        own = [
            n for n, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__
        ]
        raise InputError(
            f"{where} has no class or function {name!r}.\n"
            + (f"Choose from {', '.join(own)}." if own else "Name the one that builds the network.")
        )
    return maker


def _module(where: str, folder: Path) -> ModuleType:
    if where.endswith(".py"):
        require_file(path := folder / where)
        return _file_module(path, path.read_bytes())
    with _errors_of(f"importing {where}", "Install it, or name its file."), _on_path(folder):
        return importlib.import_module(where)


@cache
def _file_module(path: Path, code: bytes) -> ModuleType:
    """Under a name of its own, so that a user's `train.py` or `models.py` hides nothing."""
    module = ModuleType(f"_ictalink_model_{hashlib.sha256(code).hexdigest()[:12]}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    with _errors_of(f"importing {path}", "Mend it, and try again."), _on_path(path.parent):
        exec(compile(code, path, "exec", dont_inherit=True), vars(module))
    return module


@contextmanager
def _on_path(folder: Path) -> Iterator[None]:
    """So that the code finds the files beside it, as it would when run by Python."""
    sys.path.insert(0, str(folder))
    try:
        yield
    finally:
        sys.path.remove(str(folder))


@contextmanager
def _errors_of(what: str, way_out: str) -> Iterator[None]:
    """The user's code may raise anything. The message keeps the line of theirs that did."""
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        libraries = (
            __file__,
            "<",
            *(sysconfig.get_path(n) for n in ("stdlib", "purelib", "platlib")),
        )
        theirs = [frame for frame in frames if not frame.filename.startswith(libraries)]
        place = f" ({Path(theirs[-1].filename).name}, line {theirs[-1].lineno})" if theirs else ""
        text = " ".join(str(error).split())[:300].rstrip(".")
        raise InputError(
            f"{what} failed{place}: {type(error).__name__}: {text}.\n{way_out}"
        ) from error
