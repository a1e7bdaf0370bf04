"""A design matrix that is never written out.

X = sum over blocks of diag(values) Z L. Z marks each record's cell, and the small matrix L
gives each cell its row. X'WX then needs only a cross-tabulation of the weights for each pair of
blocks, so its cost does not grow with the number of levels.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array = NDArray[np.float64]
Codes = NDArray[np.intp]
Mask = NDArray[np.bool_]

_MOST_CELLS = 400  # two such blocks make a cross-tabulation that stays in the processor's cache


@dataclass(frozen=True, eq=False)
class Block:
    codes: Codes
    """Each record's cell."""
    loading: Any
    """Cells by columns: dense, or sparse for a factor with many levels."""
    columns: Codes
    """Which columns of X these are."""
    values: Array | None = None
    """A covariate that multiplies each record's row."""

    @property
    def cells(self) -> int:
        return int(self.loading.shape[0])

    def scaled(self, weights: Array) -> Array:
        return weights if self.values is None else weights * self.values


@dataclass(frozen=True, eq=False)
class Design:
    blocks: tuple[Block, ...]
    names: tuple[str, ...]
    """Of the columns."""

    @classmethod
    def of(cls, blocks: Iterable[Block], names: tuple[str, ...]) -> "Design":
        """Merge small factors into blocks of their joint cells: fewer blocks, fewer passes."""
        merged: list[Block] = []
        for block in sorted(blocks, key=lambda block: -block.cells):
            for place, host in enumerate(merged):
                is_plain = host.values is None and block.values is None
                if is_plain and host.cells * block.cells <= _MOST_CELLS:
                    merged[place] = _joined(host, block)
                    break
            else:
                merged.append(block)
        return cls(tuple(merged), names)

    @classmethod
    def indicators(cls, codes: Codes, groups: int) -> "Design":
        """A column for each group."""
        return cls((Block(codes, identity(groups), np.arange(groups)),), ("",) * groups)

    @property
    def height(self) -> int:
        return len(self.blocks[0].codes)

    @property
    def width(self) -> int:
        return len(self.names)

    def rows(self, kept: Mask) -> "Design":
        if kept.all():
            return self
        rows = np.flatnonzero(kept)
        blocks = (
            replace(b, codes=b.codes[rows], values=None if b.values is None else b.values[rows])
            for b in self.blocks
        )
        return Design(tuple(blocks), self.names)

    def onto(self, coefficients: Array) -> Callable[[slice | Codes], Array]:
        """X b for any of the records, where b is a vector or a matrix."""
        by_cell = [block.loading @ coefficients[block.columns] for block in self.blocks]

        def product_of(rows: slice | Codes) -> Array:
            total: Any = None
            for block, table in zip(self.blocks, by_cell, strict=True):
                values = table.take(block.codes[rows], axis=0)
                if block.values is not None:
                    values = (values.T * block.values[rows]).T
                total = values if total is None else np.add(total, values, out=total)
            return np.asarray(total)

        return product_of

    def times(self, coefficients: Array) -> Array:
        """X b."""
        return self.onto(coefficients)(slice(None))

    def totals(self, weights: Array) -> Array:
        """X'w."""
        total = np.zeros(self.width)
        for block in self.blocks:
            by_cell = np.bincount(block.codes, block.scaled(weights), block.cells)
            total[block.columns] = block.loading.T @ by_cell
        return total

    def cross(self, other: "Design", weights: Array) -> Array:
        """X'WY, where Y is another design of the same records."""
        result = np.zeros((self.width, other.width))
        for a, b in product(self.blocks, other.blocks):
            result[a.columns[:, None], b.columns] = _loaded(a, b, _tabulated(a, b, weights))
        return result

    def gram(self, weights: Array) -> Array:
        """X'WX."""
        result, margins = np.zeros((self.width, self.width)), {}
        for a, b in combinations(self.blocks, 2):
            table = _tabulated(a, b, weights)
            result[a.columns[:, None], b.columns] = loaded = _loaded(a, b, table)
            result[b.columns[:, None], a.columns] = loaded.T
            if a.values is None and b.values is None:  # each margin saves a pass
                margins[a], margins[b] = table.sum(axis=1), table.sum(axis=0)
        for a in self.blocks:
            if a not in margins:
                margins[a] = np.bincount(a.codes, a.scaled(a.scaled(weights)), a.cells)
            own = a.loading.T @ (a.loading * margins[a][:, None])
            result[a.columns[:, None], a.columns] = own.toarray() if sparse.issparse(own) else own
        return result

    def quadratic(self, matrix: Array) -> Array:
        """x'Mx for each record's row x, where M is symmetric."""
        total = np.zeros(self.height)
        for i, a in enumerate(self.blocks):
            for b in self.blocks[i:]:
                table = a.loading @ (b.loading @ matrix[np.ix_(b.columns, a.columns)]).T
                each = table.diagonal().take(a.codes) if a is b else (2 * table).take(_pairs(a, b))
                total += b.scaled(a.scaled(each))
        return total

    def dense(self) -> Array:
        return self.times(np.eye(self.width))


def identity(cells: int) -> Any:
    """A loading with a column for each cell, in the form that is quickest at its size."""
    return np.eye(cells) if cells <= _MOST_CELLS else sparse.eye_array(cells, format="csr")


def crossed(a: Any, b: Any) -> Any:
    """The loading of two factors' interaction."""
    if a.shape[0] * b.shape[0] <= _MOST_CELLS:
        return np.kron(a, b)
    return sparse.csr_array(sparse.kron(a, b))


def _joined(a: Block, b: Block) -> Block:
    rows = np.hstack([np.repeat(a.loading, b.cells, axis=0), np.tile(b.loading, (a.cells, 1))])
    codes = a.codes if b.cells == 1 else _pairs(a, b)
    return Block(codes, rows, np.concatenate([a.columns, b.columns]))


def _pairs(a: Block, b: Block) -> Codes:
    codes = a.codes * b.cells
    codes += b.codes
    return codes


def _tabulated(a: Block, b: Block, weights: Array) -> Array:
    table = np.bincount(_pairs(a, b), b.scaled(a.scaled(weights)), a.cells * b.cells)
    return table.astype(float, copy=False).reshape(a.cells, b.cells)


def _loaded(a: Block, b: Block, table: Array) -> Array:
    """From cells by cells to columns by columns."""
    return np.asarray((b.loading.T @ (a.loading.T @ table).T).T)
