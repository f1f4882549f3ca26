from types import SimpleNamespace

import numpy as np
import pytest

from tests.rig import ROOT, write_edf


@pytest.fixture(scope="session")
def wearer(small):
    """Writes records for the released bundle: noise, with a rhythm that it takes for a seizure."""
    channels = small.bundle.spec.front_end.channels

    def write(
        folder,
        name,
        length_s,
        *,
        seizures=(),
        bursts=(),
        ignored=(),
        rate_hz=256,
        channels=channels,
    ):
        rng, time = (
            np.random.default_rng(list(name.encode())),
            np.arange(length_s * rate_hz) / rate_hz,
        )
        on = sum(((a <= time) & (time < b) for a, b in (*seizures, *bursts)), 0 * time)
        rhythm = 150 * np.sin(2 * np.pi * 6 * time) * on
        stem = folder / "sub-w" / f"sub-w_run-{name}"
        signals = {channel: rng.normal(0, 20, len(time)) + rhythm for channel in channels}
        path = write_edf(stem.with_name(f"{stem.name}_eeg.edf"), signals, rate_hz)
        rows = [(span, "sz") for span in seizures] + [(span, "ignore") for span in ignored]
        stem.with_name(f"{stem.name}_events.tsv").write_text(
            "onset\tduration\teventType\n" + "".join(f"{a}\t{b - a}\t{t}\n" for (a, b), t in rows)
        )
        return path

    return SimpleNamespace(
        write=write, bundle=ROOT / "tests/released/2/compact.ictal", channels=channels
    )
