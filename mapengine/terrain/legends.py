"""Land-cover legends, with a roughness length in metres for each class.

The lengths are the steps of the Davenport-Wieringa scale. Which step a class takes is
model-labelled from the class's description, and `terrain.roughness` changes it.
"""

from mapengine.config.terrain import Legend

_SEA, _SMOOTH, _OPEN, _ROUGHLY_OPEN = 0.0002, 0.005, 0.03, 0.1
_ROUGH, _VERY_ROUGH, _CLOSED, _CHAOTIC = 0.25, 0.5, 1.0, 2.0

_WORLDCOVER = {
    10: _CLOSED,  # trees
    20: _ROUGHLY_OPEN,  # shrubs
    30: _OPEN,  # grass
    40: _ROUGHLY_OPEN,  # crops
    50: _CLOSED,  # built up
    60: _SMOOTH,  # bare or sparse
    70: _SMOOTH,  # snow and ice
    80: _SEA,  # water
    90: _OPEN,  # herbaceous wetland
    95: _VERY_ROUGH,  # mangroves
    100: _SMOOTH,  # moss and lichen
}

_CGLS = {
    **{code: length for code, length in _WORLDCOVER.items() if code not in (10, 95)},
    **dict.fromkeys(range(111, 117), _CLOSED),  # closed forest
    **dict.fromkeys(range(121, 127), _VERY_ROUGH),  # open forest
    200: _SEA,
}

_CORINE = {
    **dict.fromkeys([111], _CHAOTIC),  # city centres
    **dict.fromkeys([112, 311, 312, 313], _CLOSED),  # towns, forests
    **dict.fromkeys([121, 123, 141, 244, 324], _VERY_ROUGH),  # industry, parks, open woods
    **dict.fromkeys([133, 142, 221, 222, 223, 241, 242, 243, 323], _ROUGH),  # orchards, maquis
    **dict.fromkeys([122, 131, 132, 211, 212, 322, 334], _ROUGHLY_OPEN),  # arable land, heath
    **dict.fromkeys([124, 213, 231, 321, 332, 333, 411, 412, 421], _OPEN),  # grass, rock, marsh
    **dict.fromkeys([331, 335, 422], _SMOOTH),  # sand, ice, salines
    **dict.fromkeys([423, 511, 512, 521, 522, 523], _SEA),  # tidal flats, water
}

ROUGHNESS_M: dict[Legend, dict[int, float]] = {
    "cgls": _CGLS,
    "worldcover": _WORLDCOVER,
    "corine": _CORINE,
}

TITLES: dict[Legend, str] = {
    "cgls": "Copernicus Global Land Service",
    "worldcover": "ESA WorldCover",
    "corine": "CORINE Land Cover",
}

NO_DATA = (0, 255, -128, -9999, -32768, 65535)
"""Values that mean no class, unless a table lists them."""

CORINE_NO_DATA = (48, 49, 50, 128, 990, 995, 999)

CORINE_BY_NUMBER = dict(enumerate(sorted(_CORINE), start=1))
"""CORINE's rasters number its 44 classes in order instead of using their three-digit codes."""
