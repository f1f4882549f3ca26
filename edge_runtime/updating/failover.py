"""Which model runs: the active one if it works, and otherwise the one before it."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from edge_runtime.bundle.file import BundleFile
from edge_runtime.detection.detector import LoadedModel
from edge_runtime.detection.onnx_providers import prune_cache
from edge_runtime.detection.safe_loading import load_safely
from edge_runtime.updating.slots import DeviceState, Slot
from firmware_bridge.errors import InputError

TRIAL_WINDOWS = 60
"""A new bundle is on trial until it has made this many decisions in one run of the program."""

_CRASHES_TO_ROLL_BACK = 3  # Fewer may be power cuts.

log = logging.getLogger("ictalink")


class Failover:
    def __init__(self, state: DeviceState, engine: str) -> None:
        self.state = state
        self.engine = engine
        self._cache = state.folder / "engines"
        self._faults: dict[str, dict[str, str]] = defaultdict(dict)
        self._at_risk: str | None = None

    def start(self) -> LoadedModel:
        """Raises InputError if neither slot works."""
        record = self.state.record
        if record.active is None:
            raise InputError("no bundle is installed.\nInstall one with `ictalink flash`.")
        crashed = record.on_trial and record.crashes >= _CRASHES_TO_ROLL_BACK
        if crashed and (model := self._go_back(f"it ended the program {record.crashes} times.")):
            return model
        try:
            return self.load_slot(record.active)
        except InputError as error:
            if model := self._go_back(str(error).splitlines()[0]):
                return model
            raise

    def recover(self, failed: LoadedModel, cause: str) -> LoadedModel:
        """Replace a model that failed on a stream: by another provider, or by the other slot."""
        self._faults[failed.sha256][failed.provider] = cause
        return self.start()

    def load(self, file: BundleFile) -> LoadedModel:
        """A bundle that someone has sent, or asked for, gets a new chance on every provider."""
        self._faults.pop(file.sha256, None)
        return load_safely(file, self.engine, self._cache)

    def adopt(self, file: BundleFile) -> LoadedModel:
        """Run and store a bundle from the board's own disk, because no slot works."""
        self.state.identity.require_suited(file)
        model = self.load(file)
        with _bookkeeping():
            self.state.install(file, keep=False)
        return model

    def load_slot(self, slot: Slot) -> LoadedModel:
        faults = self._faults[slot.sha256]
        return load_safely(self.state.read(slot), self.engine, self._cache, faults)

    def tidy(self) -> None:
        record = self.state.record
        prune_cache(self._cache, (slot.sha256 for slot in (record.active, record.previous) if slot))

    def begin_stream(self, model: LoadedModel) -> None:
        """A crash cannot write its own record. So it is counted now, and taken back later."""
        record = self.state.record
        if record.on_trial and self._at_risk != model.sha256:
            with _bookkeeping():
                self.state.amend(model.sha256, crashes=record.crashes + 1)
                self._at_risk = model.sha256

    def end_stream(self) -> None:
        sha256, self._at_risk = self._at_risk, None
        if sha256 is not None and self.state.record.crashes:
            with _bookkeeping():
                self.state.amend(sha256, crashes=self.state.record.crashes - 1)

    def confirm(self, model: LoadedModel) -> None:
        if self.state.record.on_trial:
            with _bookkeeping():
                self.state.amend(model.sha256, on_trial=False, crashes=0)

    def _go_back(self, cause: str) -> LoadedModel | None:
        record = self.state.record
        if record.active is None or record.previous is None:
            return None
        try:
            model = self.load_slot(record.previous)
        except InputError:
            return None
        if not self.state.identity.suits(model.bundle.spec.training.patient):
            return None  # It is an earlier wearer's, and would only seem to watch over this one.
        with _bookkeeping():
            self.state.abandon(f"bundle {record.active.sha256[:12]} was rolled back: {cause}")
        return model


@contextmanager
def _bookkeeping() -> Iterator[None]:
    """A full or failing disk must not stop detection."""
    try:
        yield
    except InputError as error:
        log.warning("%s", str(error).splitlines()[0])
