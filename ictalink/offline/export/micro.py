"""What a network needs under TensorFlow Lite for Microcontrollers."""

import math
import re
import subprocess
import sys
from dataclasses import dataclass, replace
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_runtime.system.extras import install_advice

_PATIENCE_S = 600
_BYTES = {"INT8": 1, "UINT8": 1, "BOOL": 1, "INT16": 2, "INT64": 8}  # The others have 4.


@dataclass(frozen=True)
class Micro:
    """`tensor_bytes` is the most that live at once, below which no arena will do.

    The rest is measured by running the test vectors, unless `problem` says why they were not.
    """

    operators: tuple[str, ...] = ()
    tensor_bytes: int | None = None
    arena_bytes: int | None = None
    output_steps_differing: int | None = None
    problem: str | None = None

    def __str__(self) -> str:
        if self.arena_bytes is None:
            least = f" is over {self.tensor_bytes:,} bytes. It" if self.tensor_bytes else ""
            return f"The TFLite Micro arena{least} was not measured: {self.problem}"
        steps = self.output_steps_differing
        return f"TFLite Micro needs an arena of {self.arena_bytes:,} bytes, and gave " + (
            f"outputs up to {steps} step(s) from the vectors'."
            if steps
            else "the vectors' outputs bit for bit."
        )


def measure(tflite: bytes, inputs: NDArray[np.int8], outputs: NDArray[np.int8]) -> Micro:
    if not tflite:
        return Micro(problem="the bundle has no TFLite file.")
    micro = _from_the_graph(tflite) if find_spec("ai_edge_litert") else Micro()
    if find_spec("tflite_micro") is None:
        return replace(micro, problem=f"that takes tflite-micro. {install_advice('tflite-micro')}")
    # In a process of its own: it writes its figures to C's stderr, and may abort on an operator.
    room = 2**22 + 16 * (micro.tensor_bytes or len(tflite))
    command = [sys.executable, "-m", __name__, *map(str, (len(tflite), len(inputs), room))]
    try:
        run = subprocess.run(
            command, input=tflite + inputs.tobytes(), capture_output=True, timeout=_PATIENCE_S
        )
    except subprocess.TimeoutExpired:
        return replace(micro, problem=f"it did not finish in {_PATIENCE_S} s.")
    said = run.stderr.decode(errors="replace").strip()
    total = re.search(r"Arena allocation total (\d+) bytes", said)
    if run.returncode or total is None or len(run.stdout) != len(outputs):
        return replace(micro, problem=f"it cannot run this network ({said.splitlines()[:1]}).")
    steps = np.abs(np.frombuffer(run.stdout, np.int8).astype(int) - outputs).max()
    return replace(micro, arena_bytes=int(total[1]), output_steps_differing=int(steps))


def _from_the_graph(tflite: bytes) -> Micro:
    from ai_edge_litert import schema_py_generated as schema

    model = schema.ModelT.InitFromPackedBuf(tflite)
    graph, names, types = (
        model.subgraphs[0],
        _names(schema.BuiltinOperator),
        _names(schema.TensorType),
    )
    codes = (max(code.builtinCode, code.deprecatedBuiltinCode) for code in model.operatorCodes)
    lives = dict.fromkeys(map(int, graph.inputs), (0, 0))
    for step, operator in enumerate(graph.operators):
        lives |= {int(n): (lives[n][0], step) for n in operator.inputs if n in lives}
        lives |= dict.fromkeys(map(int, operator.outputs), (step, step))
    tensors = {n: graph.tensors[n] for n in lives}
    sizes = {
        n: math.prod(map(int, t.shape)) * _BYTES.get(types[t.type], 4) for n, t in tensors.items()
    }
    peak = max(
        sum(sizes[n] for n, (first, last) in lives.items() if first <= step <= last)
        for step in range(len(graph.operators))
    )
    return Micro(tuple(sorted({names[code] for code in codes})), peak)


def _names(constants: Any) -> dict[int, str]:
    return {value: name for name, value in vars(constants).items() if name.isupper()}


def _run(model_bytes: int, windows: int, arena_bytes: int) -> None:
    from tflite_micro.python.tflite_micro.runtime import Interpreter

    interpreter = Interpreter.from_bytes(sys.stdin.buffer.read(model_bytes), arena_size=arena_bytes)
    shape = interpreter.get_input_details(0)["shape"]
    for tensor in np.frombuffer(sys.stdin.buffer.read(), np.int8).reshape(windows, *shape):
        interpreter.set_input(tensor, 0)
        interpreter.invoke()
        sys.stdout.buffer.write(interpreter.get_output(0).ravel()[:1].tobytes())
    interpreter.print_allocations()


if __name__ == "__main__":
    _run(*map(int, sys.argv[1:]))
