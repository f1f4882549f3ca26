from itertools import pairwise

import numpy as np
import pytest

from edge_runtime.features.montage import DOUBLE_BANANA, electrodes
from edge_runtime.features.plots import Page, by_adjacency, draw_page, draw_stack, filtered

TIME = np.arange(256) / 256


def heights(image):
    """The centre of each column's ink, in pixels from the top."""
    return (np.arange(len(image)) + 0.5) @ image / image.sum(axis=0)


def test_a_page_has_its_channels_from_the_top_and_positive_voltage_upward():
    page = draw_page(np.repeat([[100.0], [0], [-50]], 256, axis=1), (40, 16), lane_uv=200)
    for first, end, height in ((0, 15, 5), (15, 25, 20), (25, 40, 32.5)):
        np.testing.assert_allclose(first + heights(page[first:end]), height)
        np.testing.assert_allclose(page[first:end].sum(axis=0), 1)


@pytest.mark.parametrize("instants", [128, 256, 2560])
def test_a_trace_follows_its_signal_with_more_or_fewer_samples_than_columns(instants):
    wave = 150 * np.sin(np.linspace(0, 2 * np.pi, instants))
    (image,) = draw_stack(wave[None], (100, 224), range_uv=300)
    middles = (np.arange(224) + 0.5) / 224
    np.testing.assert_allclose(heights(image), 50 - 25 * np.sin(2 * np.pi * middles), atol=0.1)


def test_a_spike_of_one_sample_keeps_its_height_in_a_narrow_image():
    for place in (0, 1, 1279, 2559):
        signal = np.where(np.arange(2560) == place, 150.0, 0)
        (image,) = draw_stack(signal[None], (100, 8), range_uv=300)
        assert image[25:50, place // 320].min() == 1 and not image[:24].any()


@pytest.mark.parametrize("draw", [draw_page, draw_stack])
def test_a_signal_beyond_the_image_stays_on_it_and_a_batch_is_drawn_like_its_windows(draw):
    windows = np.random.default_rng(0).normal(size=(3, 2, 256)) * [[[30]], [[300]], [[1e6]]]
    images = draw(windows, (32, 24))
    assert images.min() == 0 and images.max() == 1 and images.sum(axis=-2).min() > 0.99
    np.testing.assert_array_equal(images, [draw(window, (32, 24)) for window in windows])


def test_the_filters_take_away_offset_and_hum_and_keep_a_rhythm_in_phase():
    rhythm = 50 * np.cos(2 * np.pi * 10 * TIME)
    hum = 500 * np.sin(2 * np.pi * 50 * TIME + 1) + 500 * np.sin(2 * np.pi * 60 * TIME + 2)
    np.testing.assert_allclose(filtered(rhythm + hum + 4000, mains_hz=(50, 60)), rhythm, atol=1)
    assert filtered(50 * np.cos(2 * np.pi * 110 * TIME)).std() < 5


def test_the_stack_puts_neighbours_together_whatever_order_they_came_in():
    def sharing(order):
        return sum(bool(set(electrodes(a)) & set(electrodes(b))) for a, b in pairwise(order))

    shuffled = np.random.default_rng(0).permutation(DOUBLE_BANANA).tolist()
    order = by_adjacency(["ECG", *shuffled])
    assert order == (*by_adjacency(DOUBLE_BANANA), "ECG")
    assert sorted(order[:-1]) == sorted(DOUBLE_BANANA)
    assert sharing(order) >= 2 * sharing(shuffled)
    assert by_adjacency(["O1", "FP1", "P3", "F3", "C3"])[1:4] in (
        ("F3", "C3", "P3"),
        ("P3", "C3", "F3"),
    )


def test_a_manifest_cannot_ask_for_a_huge_image():
    with pytest.raises(ValueError, match="out of range"):
        Page(10**6, 64, (0.3, 60), (50,), 200)
