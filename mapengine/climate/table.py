"""A sparse table of bins: most of a cell's bins stay empty, so only the others are kept."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mapengine.physics.compiled import kernel

HOURS = 0
"""The first column of every row: how many hours it stands for."""


class Table(NamedTuple):
    """Rows in groups, one group for each period and cell, period after period."""

    offsets: np.ndarray
    """Group `g` holds the rows from `offsets[g]` up to `offsets[g + 1]`."""
    bins: np.ndarray
    rows: np.ndarray

    @classmethod
    def of(cls, dense: np.ndarray) -> "Table":
        """Keep the rows of (group, bin, column) that have hours."""
        return cls(*_compress(dense))

    @classmethod
    def joined(cls, tables: Sequence["Table"]) -> "Table":
        if len(tables) == 1:
            return tables[0]
        sizes = np.concatenate([np.diff(table.offsets) for table in tables])
        bins = np.concatenate([table.bins for table in tables])
        return cls(_offsets(sizes), bins, np.concatenate([table.rows for table in tables]))

    def groups(self, wanted: np.ndarray) -> "Table":
        offsets = _offsets(self.offsets[wanted + 1] - self.offsets[wanted])
        return Table(offsets, *_gather(self, wanted, offsets))

    def add_to(self, dense: np.ndarray) -> None:
        _scatter(self, dense)


def _offsets(sizes: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])


@kernel
def _compress(dense: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    groups, bin_count, columns = dense.shape
    offsets = np.zeros(groups + 1, np.int64)
    bins = np.empty(groups * bin_count + 1, np.uint8)
    kept = 0
    for group in range(groups):
        for index in range(bin_count):
            bins[kept] = index
            kept += dense[group, index, HOURS] != 0
        offsets[group + 1] = kept
    rows = np.empty((kept, columns), np.float32)
    for group in range(groups):
        for row in range(offsets[group], offsets[group + 1]):
            for column in range(columns):
                rows[row, column] = dense[group, bins[row], column]
    return offsets, bins[:kept].copy(), rows


@kernel
def _scatter(table: Table, dense: np.ndarray) -> None:
    offsets, bins, rows = table
    for group in range(len(dense)):
        for row in range(offsets[group], offsets[group + 1]):
            for column in range(rows.shape[1]):
                dense[group, bins[row], column] += rows[row, column]


@kernel
def _gather(table: Table, wanted: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    bins = np.empty(offsets[-1], np.uint8)
    rows = np.empty((offsets[-1], table.rows.shape[1]), np.float32)
    for group in range(len(wanted)):
        shift = table.offsets[wanted[group]] - offsets[group]
        for row in range(offsets[group], offsets[group + 1]):
            bins[row] = table.bins[row + shift]
            for column in range(rows.shape[1]):
                rows[row, column] = table.rows[row + shift, column]
    return bins, rows
