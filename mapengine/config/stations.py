"""`[stations]`: measurements that correct the map."""

from mapengine.config.section import Section


class StationsConfig(Section):
    pass
