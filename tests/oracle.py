"""Hour-by-hour answers from pvlib and windpowerlib, which share no code with the engine."""

import numpy as np
import pandas as pd
import pvlib
from windpowerlib import WindTurbine, density, power_output, temperature


class Hourly:
    """One place's weather. `frame` has canonical names and units, by the hours' starts."""

    def __init__(self, frame, lon, lat):
        self.frame = frame = frame.astype(float)
        frame.index = pd.DatetimeIndex(frame.index, tz="UTC") + pd.Timedelta("30min")
        sun = pvlib.solarposition.get_solarposition(frame.index, lat, lon)
        self.zenith, self.azimuth = sun.zenith, sun.azimuth
        self.ghi = frame.ghi.clip(lower=0)
        if "direct" in frame:
            cos = np.cos(np.radians(sun.zenith))
            self.dni = (frame.direct.clip(0, self.ghi) / cos).where(sun.zenith < 87, 0)
            self.dhi = self.ghi - self.dni * cos
        else:
            split = pvlib.irradiance.erbs(self.ghi, sun.zenith, frame.index)
            self.dni, self.dhi = split.dni, split.dhi

    @classmethod
    def of_era5(cls, path, row, col):
        import xarray

        with xarray.open_dataset(path) as era5:
            cell = era5.isel(latitude=row, longitude=col).to_dataframe()
        frame = pd.DataFrame(
            {
                "ghi": cell.ssrd / 3600,
                "direct": cell.fdir / 3600,
                "temperature": cell.t2m - 273.15,
                "pressure": cell.sp,
                "roughness": cell.fsr,
                **{f"{c}_{h}m": cell[f"{c}{h}"] for c in "uv" for h in (10, 100)},
            }
        )
        frame.index -= pd.Timedelta("1h")
        return cls(frame, float(cell.longitude.iloc[0]), float(cell.latitude.iloc[0]))

    @classmethod
    def of_hours(cls, hours, row, col):
        frame = pd.DataFrame({n: f[:, row, col] for n, f in hours.fields.items()}, hours.starts)
        return cls(frame, hours.grid.x[col], hours.grid.y[row])

    def plane(self, tilt, azimuth, model="perez"):
        parts = pvlib.irradiance.get_total_irradiance(
            *(tilt, azimuth, self.zenith, self.azimuth, self.dni, self.ghi, self.dhi),
            dni_extra=pvlib.irradiance.get_extra_radiation(self.frame.index),
            airmass=pvlib.atmosphere.get_relative_airmass(self.zenith),
            albedo=0.2,
            model=model,
        )
        return parts.fillna(0)

    def gti(self, tilt, azimuth, model="perez"):
        """kWh/m² each hour."""
        return self.plane(tilt, azimuth, model).poa_global / 1000

    def pv(self, tilt, azimuth):
        """kWh/kWp each hour before losses: Martin-Ruiz, Faiman, Huld."""
        parts = self.plane(tilt, azimuth)
        incidence = pvlib.irradiance.aoi(tilt, azimuth, self.zenith, self.azimuth)
        diffuse = pvlib.iam.martin_ruiz_diffuse(tilt)
        effective = (
            parts.poa_direct * pvlib.iam.martin_ruiz(incidence)
            + parts.poa_sky_diffuse * diffuse["sky"]
            + parts.poa_ground_diffuse * diffuse["ground"]
        )
        cell = pvlib.temperature.faiman(parts.poa_global, self.frame.temperature, self.measured(10))
        return pvlib.pvarray.huld(effective.fillna(0), cell, 1.0, cell_type="csi").clip(lower=0)

    def tracked(self, mounting):
        if mounting == "two-axis":
            return self.zenith.clip(upper=90), self.azimuth
        angles = pvlib.tracking.singleaxis(self.zenith, self.azimuth, max_angle=60, gcr=0.35)
        return angles.surface_tilt.fillna(0), angles.surface_azimuth.fillna(0)

    def measured(self, height):
        return np.hypot(self.frame[f"u_{height}m"], self.frame[f"v_{height}m"])

    def speed(self, height):
        high = self.measured(100)
        return high * (height / 100) ** np.log10(high / self.measured(10))

    def density(self, height):
        kelvin = temperature.linear_gradient(self.frame.temperature + 273.15, 2, height)
        # Its own 1/8 hPa a metre holds only near sea level, so the hypsometric equation is used.
        pressure = self.frame.pressure * np.exp(-9.80665 * height / (287.058 * kelvin))
        return density.ideal_gas(pressure, height, height, kelvin)

    def power_density(self, height):
        return 0.5 * self.density(height) * self.speed(height) ** 3

    def turbine(self, height, name="V112/3450"):
        """kWh each hour."""
        curve = WindTurbine(200, turbine_type=name).power_curve
        arguments = (self.speed(height), curve.wind_speed, curve.value, self.density(height))
        return power_output.power_curve(*arguments, density_correction=True) / 1000
