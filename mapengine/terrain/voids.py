"""Fills the holes in a DEM."""

import numpy as np

MAX_VOID = 256
"""Cells across. A larger gap is sea or foreign land, and stays missing."""


def fill_voids(heights: np.ndarray, voids: np.ndarray, wanted: tuple[slice, slice]) -> np.ndarray:
    """The `wanted` part of `heights`, with each void spanned by a membrane (Laplace's equation).

    With a margin of more than MAX_VOID around `wanted`, every void is seen whole, so its filling
    is the same in every window.
    """
    from scipy import ndimage

    labels, _ = ndimage.label(voids)
    boxes = ndimage.find_objects(labels)
    small = [
        label
        for label in np.unique(labels[wanted][voids[wanted]])
        if all(side.stop - side.start <= MAX_VOID for side in boxes[label - 1])
    ]
    # A void with no height on its rim has nothing to hang from.
    held = np.unique(labels[voids & ndimage.binary_dilation(~np.isnan(heights))])
    holes = np.isin(labels, np.intersect1d(small, held))
    if holes.any():
        heights = heights.copy()
        heights[holes] = _membrane(heights, holes)
    return heights[wanted]


def _membrane(heights: np.ndarray, holes: np.ndarray) -> np.ndarray:
    """Heights for the holes such that each is the mean of its four neighbours."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    heights, holes = np.pad(heights, 1, constant_values=np.nan), np.pad(holes, 1)
    cells = np.flatnonzero(holes)
    around = cells[:, None] + [-1, 1, -holes.shape[1], holes.shape[1]]
    rim, unknown = heights.ravel()[around].astype(float), holes.ravel()[around]
    pairs = np.nonzero(unknown)[0], np.searchsorted(cells, around[unknown])
    links = sparse.csc_array((np.ones(len(pairs[0])), pairs), shape=(len(cells), len(cells)))
    neighbours = sparse.diags_array((unknown | ~np.isnan(rim)).sum(axis=1).astype(float))
    return spsolve((neighbours - links).tocsc(), np.nansum(rim, axis=1))
