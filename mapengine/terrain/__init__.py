"""The ground: elevation, horizons, land cover and what is fit to build on."""
