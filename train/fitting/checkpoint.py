"""The checkpoint: a trained float network, with the examples that quantization needs."""

from dataclasses import dataclass, field, fields
from pathlib import Path

import numpy as np
import torch
from torch import nn

from edge_runtime.bundle.detector_spec import DetectorManifest, DetectorSpec
from edge_runtime.system.archive import ArchiveFormat, pack_array, unpack_array
from edge_runtime.system.formats import Format, optional
from edge_runtime.wearing.acquisition.input_map import InputMap
from ictalink_train.data.records import ReadOptions
from ictalink_train.fitting.examples import Examples
from ictalink_train.fitting.starter.generator import ExampleGenerator
from ictalink_train.models import STARTER, find_model
from ictalink_train.models.contract import Model
from ictalink_train.models.custom.training import recipe_for
from ictalink_train.models.graph.network import Graph, Node
from ictalink_train.scoring.schema import Scores


@dataclass(frozen=True)
class _TestRecords:
    data_path: str
    records: tuple[str, ...]
    rate_hz: float | None = None
    map: InputMap | None = optional(None)  # noqa: RUF009
    seizure_labels: tuple[str, ...] = optional(())


@dataclass(frozen=True, kw_only=True)
class _Manifest(DetectorManifest):
    validation: Scores | None
    test: _TestRecords
    layers: tuple[Node, ...] = optional(())
    """Of a network of the user's own, whose code may be gone by the time that it is read."""


CHECKPOINT = ArchiveFormat(
    Format("checkpoint", 3),
    _Manifest,
    2**31,
    made_by="ictalink train",
    starter=Path(__file__).with_name("starter") / "starter.ckpt",
)


@dataclass(frozen=True)
class Checkpoint:
    """`examples` are from training records. Of the test records it holds only where they are."""

    spec: DetectorSpec
    network: nn.Module
    examples: Examples
    validation: Scores | None
    data_path: str
    test_records: tuple[str, ...]
    reading: ReadOptions = field(default_factory=ReadOptions)
    generator: ExampleGenerator | None = None
    """A starter stores this in place of examples, which are then drawn from it."""

    @property
    def model(self) -> Model:
        if not isinstance(self.network, Graph):
            return find_model(self.spec.model)
        transform = self.spec.front_end.transform
        return Model(transform, lambda shape: self.network, recipe_for(transform))

    def pack(self) -> bytes:
        test = _TestRecords(self.data_path, self.test_records, *vars(self.reading).values())
        layers = self.network.nodes if isinstance(self.network, Graph) else ()
        manifest = self.spec.extended(
            _Manifest, validation=self.validation, test=test, layers=layers
        )
        arrays = {f"weights/{name}": w.numpy() for name, w in self.network.state_dict().items()}
        kind, source = (
            ("generator", self.generator) if self.generator else ("examples", self.examples)
        )
        arrays |= {f"{kind}/{n}": a for n, a in vars(source).items() if a is not None}
        members = {f"{name}.npy": pack_array(np.ascontiguousarray(a)) for name, a in arrays.items()}
        return CHECKPOINT.pack(manifest, {**self.spec.members(), **members})

    @classmethod
    def read(cls, path: Path) -> "Checkpoint":
        with CHECKPOINT.unpack(CHECKPOINT.read(path), str(path)) as (manifest, members):
            spec, test = DetectorSpec.unpack(manifest, members), manifest.test
            network = _untrained(manifest)
            weights = {n: unpack_array(members[f"weights/{n}.npy"]) for n in network.state_dict()}
            if not all(np.isfinite(array).all() for array in weights.values()):
                raise ValueError("some weights are not numbers")
            network.load_state_dict({name: torch.from_numpy(w) for name, w in weights.items()})
            generator = None
            if spec.model == STARTER and "examples/labels.npy" not in members:
                names = (f"generator/{part.name}.npy" for part in fields(ExampleGenerator))
                generator = ExampleGenerator(*(unpack_array(members[name]) for name in names))
                examples = generator.draw(spec.scaling)
            else:
                parts = "features", "labels", *(["preictal"] if spec.preictal_s else [])
                examples = Examples(*(unpack_array(members[f"examples/{p}.npy"]) for p in parts))
            return cls(
                spec=spec,
                network=network.eval(),
                examples=examples,
                validation=manifest.validation,
                data_path=test.data_path,
                test_records=test.records,
                reading=ReadOptions(test.rate_hz, test.map, test.seizure_labels),
                generator=generator,
            )


def _untrained(manifest: _Manifest) -> nn.Module:
    rows, columns, planes = shape = manifest.front_end.shape
    if not manifest.layers:
        return find_model(manifest.model).build(shape)
    graph = Graph(manifest.layers)
    if graph(torch.zeros(1, planes, rows, columns)).shape != (1, 1):
        raise ValueError("its layers do not end in one logit")
    return graph
