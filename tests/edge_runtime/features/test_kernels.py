"""numpy's private kernels are a shortcut, never a difference."""

import numpy as np
import pytest

from edge_runtime.features import kernels


def test_the_shortcuts_equal_the_public_functions_to_the_bit():
    frames = np.random.default_rng(0).normal(0, 200, (256, 2, 5)).T
    assert np.array_equal(kernels.rfft(frames), np.fft.rfft(frames))
    steps = frames.astype(np.float32)
    expected = np.clip(steps, -128, 127)
    kernels.clip(steps, kernels.operand(-128), kernels.operand(127), steps)
    assert np.array_equal(steps, expected)


@pytest.mark.parametrize(
    "find",
    [
        lambda: kernels.import_module("numpy.gone"),
        lambda: np.gone,
        lambda: lambda: None,
        lambda: lambda frames: 2 * np.fft.rfft(frames),
    ],
)
def test_a_kernel_that_has_moved_or_changed_is_passed_over(find):
    assert kernels._checked(find, np.fft.rfft, np.ones((1, 4))) is np.fft.rfft
