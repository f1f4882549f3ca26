from dataclasses import replace

import pytest

import ictalink
from ictalink_train.models import plot2d, plot3d


@pytest.mark.slow
@pytest.mark.parametrize(("name", "module"), [("plot2d", plot2d), ("plot3d", plot3d)])
def test_the_small_networks_run_on_the_chb01_excerpts(
    real_data, tmp_path, monkeypatch, name, module
):
    """To be quick it has fewer steps, and one training record, which needs no validation folds."""
    recipe = replace(module.MODEL.recipe, min_steps=60, qat_steps=8)
    monkeypatch.setattr(module, "MODEL", replace(module.MODEL, recipe=recipe))
    records = {"records": "chb01_03", "test_records": "chb01_04,chb01_21,chb01_26"}
    report = ictalink.run(real_data / "chbmit-excerpts/chb01", out=tmp_path, model=name, **records)
    assert (report["parity"]["windows_compared"], report["parity"]["windows_differing"]) == (77, 0)
    assert report["windows"]["auroc"] >= 0.85
