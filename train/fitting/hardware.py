"""Where torch trains: what `--device` means."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import torch
from torch import nn

from edge_runtime import InputError

CPU = torch.device("cpu")


def training_device(name: str) -> torch.device:
    """`cpu`, `cuda` or `cuda:N`. Raises InputError if this machine has no such device."""
    if name == "cpu":
        return CPU
    if not (match := re.fullmatch(r"cuda(?::([0-9]{1,3}))?", str(name))):
        raise InputError(f"--device cannot be {name!r}.\nGive cpu, cuda or cuda:N.")
    number = int(match[1] or 0)
    if not torch.backends.cuda.is_built():  # type: ignore[no-untyped-call]
        cause, way_out = f"torch {torch.__version__} was built without CUDA", "Install a CUDA build"
    elif not torch.cuda.is_available():
        cause, way_out = "torch finds none on this machine", "Check the driver with `nvidia-smi`"
    elif number >= (count := torch.cuda.device_count()):
        cause, way_out = f"the last one here is cuda:{count - 1}", "Name another"
    else:
        return torch.device("cuda", number)
    raise InputError(f"--device {name} needs a GPU, and {cause}.\n{way_out}, or give --device cpu.")


@contextmanager
def moved_to(device: torch.device, *networks: nn.Module | None) -> Iterator[None]:
    """Networks live on the CPU, where they are stored and exported, and visit `device` to work."""
    present = [network for network in networks if network is not None]
    try:
        for network in present:
            network.to(device)
        yield
    except torch.OutOfMemoryError as error:
        raise InputError(
            f"{device} ran out of memory.\nFree it, run fewer --workers, or give --device cpu."
        ) from error
    finally:
        for network in present:
            network.to(CPU)
