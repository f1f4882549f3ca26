import pytest

import ictalink
from tests.rig import saved, write_patient


@pytest.fixture
def bench(small, tmp_path):
    """Replays a minute of two channels of noise, through the Python API."""
    bundle = saved(small, tmp_path / "small.ictal")
    channels = small.bundle.spec.front_end.channels

    def run(length_s=60, records=("p_1",), **options):
        data = write_patient(tmp_path / "p", dict.fromkeys(records), channels, length_s=length_s)
        return ictalink.replay(data, **{"bundle": bundle, "out": tmp_path / "out", **options})

    return run
