"""The tile server: TiTiler's routes by catalogue name, live layers and the web map."""
