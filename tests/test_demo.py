import numpy as np
import rasterio

import mapengine
from mapengine.cli import demo
from mapengine.publish.runs import latest_run
from tests.makers import write_raster


def test_the_demo_says_that_it_is_generated_and_spares_a_real_map(tmp_path, cli, monkeypatch):
    def small(config, out, overrides):
        return mapengine.build(
            config, out, overrides=overrides | {"region.area": [7.3, 45.7, 7.5, 45.8]}
        )

    monkeypatch.setattr(demo, "build", small)
    outcome = cli("demo", "italy", "--out", tmp_path, "--no-serve")
    assert "Generated weather" in outcome.out and "mapengine build italy" in outcome.out
    with rasterio.open(tmp_path / "italy/latest/pv_yield.tif") as raster:
        assert "Generated weather" in " ".join(raster.tags().values())
        assert raster.res[0] == 1 / 120

    wind = write_raster(tmp_path / "wind.tif", np.full((2, 2), 7), 8, 45, 0.25)
    real = mapengine.build(
        {"name": "italy", "means": {"wind_speed": {"file": wind, "height": 100}}}, tmp_path
    )
    assert cli("demo", "italy", "--out", tmp_path, "--no-serve").code == 0
    assert latest_run(tmp_path / "italy").id == real.folder.name
    assert latest_run(tmp_path / "italy-demo")
