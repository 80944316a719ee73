"""Everything that turns a scene into a map's layers, small enough to store and to send."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mapengine.climate.climate import Periods
from mapengine.config.solar import SolarConfig
from mapengine.config.wind import WindConfig
from mapengine.grid import Grid
from mapengine.layers.evaluation import Evaluation, Technology
from mapengine.layers.forecast_table import forecast_layers
from mapengine.layers.layer import Layer
from mapengine.layers.scene import Scene
from mapengine.layers.table import Terms, climate_layers
from mapengine.layers.turbines import Turbine


@dataclass(frozen=True)
class Plan:
    grid: Grid
    tile_size: int
    solar: SolarConfig
    wind: WindConfig
    turbine: Turbine | None
    terms: Terms

    def table(self, periods: Periods) -> dict[str, Layer]:
        declared = forecast_layers if periods.hourly else climate_layers
        return {layer.info.name: layer for layer in declared(self.terms, periods)}

    def evaluation(
        self, scene: Scene, suitable_km2: Callable[[Technology], np.ndarray] | None = None
    ) -> Evaluation:
        return Evaluation(scene, self.solar, self.turbine, suitable_km2=suitable_km2)
