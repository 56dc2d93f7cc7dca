"""Compiled loops over sparse lower triangles, held by rows. A row's columns rise, so its last entry is its diagonal."""

import numpy as np
from scipy.sparse import csr_array

from soilens.arrays import Array, Index
from soilens.solvers.jit import kernel


def divide(lower: csr_array, vector: Array, transposed: bool = False) -> Array:
    """The inverse of a triangle, or of its transpose, times a vector."""
    result = np.array(vector, float)
    substitute = _substitute_backward if transposed else _substitute_forward
    substitute(lower.indptr.view(np.uint32), lower.indices.view(np.uint32), lower.data, result)
    return result


def triangle(values: Array, columns: Index, starts: Index) -> csr_array:
    """A triangle from the values and columns of its entries, and where each row starts among them."""
    size = starts.size - 1
    return csr_array((values, columns.astype(np.int32, copy=False), starts.astype(np.int32, copy=False)), (size, size))


def updated(root: csr_array, added: Array) -> csr_array:
    """A triangle V with the entries of ``root``, W, such that VᵀV is nearly WᵀW plus a symmetric matrix.

    ``added`` holds that matrix at those entries. This is Cholesky's method from the last row up, leaving out whatever
    falls elsewhere (Schäfer, Katzfuss and Owhadi 2021).
    """
    values = added.copy()
    _eliminate(root.indptr.view(np.uint32), root.indices.view(np.uint32), root.data, values)
    return triangle(values, root.indices, root.indptr)


@kernel()
def _substitute_forward(starts: Index, columns: Index, values: Array, vector: Array) -> None:
    for row in range(vector.size):
        diagonal = starts[row + 1] - 1
        rest = vector[row]
        for entry in range(starts[row], diagonal):
            rest -= values[np.uint32(entry)] * vector[columns[np.uint32(entry)]]
        vector[row] = rest / values[diagonal]


@kernel()
def _substitute_backward(starts: Index, columns: Index, values: Array, vector: Array) -> None:
    for row in range(vector.size - 1, -1, -1):
        diagonal = starts[row + 1] - 1
        solved = vector[row] / values[diagonal]
        vector[row] = solved
        for entry in range(starts[row], diagonal):
            vector[columns[np.uint32(entry)]] -= values[np.uint32(entry)] * solved


@kernel()
def _eliminate(starts: Index, columns: Index, root: Array, values: Array) -> None:
    """Turn ``values`` from the added matrix into V. Rows not yet reached hold what is still to be added to them."""
    size = starts.size - 1
    old_row = np.zeros(size)
    new_row = np.zeros(size)
    for row in range(size - 1, -1, -1):
        first, diagonal = starts[row], starts[row + 1] - 1
        if not values[diagonal] > 0:  # data cannot take information away, though entries that were left out can
            values[first : diagonal + 1] = root[first : diagonal + 1]
            continue
        pivot = np.sqrt(root[diagonal] ** 2 + values[diagonal])
        for entry in range(first, diagonal):
            values[entry] = (root[diagonal] * root[entry] + values[entry]) / pivot
            old_row[columns[entry]] = root[entry]
            new_row[columns[entry]] = values[entry]
        values[diagonal] = pivot
        for entry in range(first, diagonal):
            old, new = root[entry], values[entry]
            for other in range(starts[columns[entry]], starts[columns[entry] + 1]):
                column = columns[other]
                values[other] += old * old_row[column] - new * new_row[column]
        for entry in range(first, diagonal):
            old_row[columns[entry]] = 0.0
            new_row[columns[entry]] = 0.0


@kernel()
def regress(starts: Index, columns: Index, points: Array, variance: Array, table: Array, values: Array) -> None:
    """Fill ``values`` with a field's inverse root: in a row, the site less its regression on the others, over its sd.

    ``table`` has the correlation of two ``points`` [site, 2] by the square root of their distance, at 0, 1, 2, ...
    """
    widest = np.max(starts[1:] - starts[:-1])
    lower = np.empty((widest, widest))  # the Cholesky factor of the covariance of one row's sites
    for row in range(starts.size - 1):
        first = starts[row]
        count = starts[row + 1] - first
        for i in range(count):
            site = columns[first + i]
            for j in range(i):
                other = columns[first + j]
                squared = (points[site, 0] - points[other, 0]) ** 2 + (points[site, 1] - points[other, 1]) ** 2
                position = min(np.sqrt(np.sqrt(squared)), table.size - 2)
                node = int(position)
                rest = table[node] + (position - node) * (table[node + 1] - table[node]) if squared else 1.0
                for k in range(j):
                    rest -= lower[i, k] * lower[j, k]
                lower[i, j] = rest / lower[j, j]
            rest = variance[site]
            for k in range(i):
                rest -= lower[i, k] ** 2
            lower[i, i] = np.sqrt(max(rest, 1e-12))
        for i in range(count - 1, -1, -1):  # the last row of that factor's inverse
            rest = 1.0 if i == count - 1 else 0.0
            for k in range(i + 1, count):
                rest -= lower[k, i] * values[first + k]
            values[first + i] = rest / lower[i, i]
