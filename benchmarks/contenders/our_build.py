"""The public `mapengine.build`."""

import mapengine


def run(config: dict, out: str) -> None:
    mapengine.build(config, out)
