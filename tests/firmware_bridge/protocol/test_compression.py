import struct

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from edge_runtime.features.montage import DOUBLE_BANANA
from firmware_bridge.protocol.compression import OVERHEAD_BYTES, compress, expand
from ictalink_train.data.dataset import Dataset

shapes = array_shapes(min_dims=2, max_dims=2, max_side=70)


@given(arrays(np.int16, shapes), st.integers(0, 15))
def test_any_block_comes_back_as_it_was_and_hardly_grows(block, quieter):
    block = block >> quieter
    data = compress(block)
    assert np.array_equal(expand(data, block.shape[1]), block)
    assert len(data) <= block.nbytes + OVERHEAD_BYTES


@given(st.binary(max_size=200), st.integers(0, 40), st.integers(1, 5))
def test_any_bytes_give_samples_or_a_plain_error(data, count, channels):
    try:
        block = expand(struct.pack("<H", count) + data, channels)
    except (ValueError, struct.error):
        return
    assert block.shape[1] == channels and len(block) <= 8 * len(data)


def test_the_bytes_are_those_of_the_protocols_example():
    block = np.array([[100], [103], [101], [101], [106]], np.int16)
    assert compress(block).hex(" ") == "05 00 64 00 24 d7 20"


def test_real_eeg_shrinks_by_more_than_1_9_even_in_real_time_frames(real_data):
    files = [r.file for r in Dataset.find(real_data / "chbmit-excerpts").usable()]
    whole = np.concatenate([f.select(DOUBLE_BANANA, way_out="").read(0, f.samples) for f in files])
    for size in (16, 256):
        frames = np.split(whole, range(size, len(whole), size))
        assert whole.nbytes / sum(len(compress(frame)) for frame in frames) >= 1.9
