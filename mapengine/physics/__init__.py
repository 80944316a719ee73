"""Pure functions of numbers. Each takes scalars or NumPy arrays, and NaN gives NaN."""

from mapengine.physics.air import air_density, standard_pressure
from mapengine.physics.pv import durusu, faiman, huld, linear_power, martin_ruiz, noct
from mapengine.physics.sky import erbs, tilted_irradiance
from mapengine.physics.sun import sun_position
from mapengine.physics.wind import hellman, log_law, power_density, shear_exponent, turbine_power

__all__ = [
    "air_density",
    "durusu",
    "erbs",
    "faiman",
    "hellman",
    "huld",
    "linear_power",
    "log_law",
    "martin_ruiz",
    "noct",
    "power_density",
    "shear_exponent",
    "standard_pressure",
    "sun_position",
    "tilted_irradiance",
    "turbine_power",
]
