"""The linear problem Ax = y, with A from a file."""

import math
from typing import Annotated, Any, ClassVar, Literal, TypeAlias

import numpy as np
from pydantic import BeforeValidator

from regtr.config.measurement import DataSet, one_or_several
from regtr.config.problem import DataFile, file_alone
from regtr.config.values import Text
from regtr.errors import InputError
from regtr.physics.matrix import MatrixOperator
from regtr.problems.base import Context, Problem, ProblemType, start_and_bounds
from regtr.problems.vectors import Model, VectorProblem, announce, read_array, unknowns_of, vector_problem

_KEY = "problem.matrix"


class MatrixFile(DataFile):
    variable: Text | None = None
    """The matrix's name in a MATLAB, Octave or .npz file that holds several."""


_File: TypeAlias = Annotated[MatrixFile, BeforeValidator(file_alone, json_schema_input_type=MatrixFile | str)]


class MatrixData(DataSet):
    own_keys: ClassVar[tuple[str, ...]] = (*DataSet.own_keys, "matrix")

    matrix: _File | None = None
    """This data set's own, in place of the problem's."""


class MatrixProblem(VectorProblem):
    """The linear problem Ax = y, with a dense or sparse matrix from a file."""

    can_be_perturbed: ClassVar[bool] = True
    model_key: ClassVar[str | None] = "matrix"

    type: Literal["matrix"]
    matrix: _File | None = None
    """.npy, .npz (also SciPy's sparse), .mat, Octave, Matrix Market or CSV. `A.npy` means `{file: A.npy}`.
    Required, unless each data set has its own."""
    data: one_or_several(MatrixData) | None = None  # type: ignore[valid-type]
    """As for `python`; a data set may also have its own `matrix`."""
    order: Literal["rows", "columns"] | None = None
    """With `shape`: whether A takes an image row by row, as NumPy's `ravel`, or as MATLAB's `X(:)`.
    Default: `columns` for a MATLAB or Octave file, else `rows`."""


def build(config: MatrixProblem, context: Context) -> Problem:
    assert config.matrix is not None
    found = read_array(config.matrix, config.matrix.variable, lambda shape: len(shape) == 2, context, _KEY)
    announce(found, config.matrix, context)
    matrix = found.values
    _require_usable(matrix)
    n = matrix.shape[1]
    for key, stated in (("shape", config.shape and math.prod(config.shape)), ("grid.n", config.grid.n)):
        if stated not in (None, n):
            raise InputError(
                f"gives {stated:,} unknowns, but the matrix has {n:,} columns", key=f"problem.{key}"
            )
    is_by_columns = False
    if config.shape:
        order = context.defaults["order"] = config.order or (
            "columns" if found.format.startswith(("MATLAB", "Octave")) else "rows"
        )
        if is_by_columns := order == "columns":
            matrix = matrix[:, np.arange(n).reshape(config.shape, order="F").ravel()]
            context.notes.append("The matrix takes an image column by column, as MATLAB's X(:) does.")
    elif config.order:
        raise InputError("only an image has an order; give `shape`, or remove this key", key="problem.order")
    unknowns = unknowns_of(config, n, context, is_by_columns=is_by_columns)
    model = Model(MatrixOperator(matrix), np.iscomplexobj(matrix), is_by_columns=is_by_columns)
    return vector_problem(config, model, unknowns, start_and_bounds(config, unknowns, context), context)


def _require_usable(matrix: Any) -> None:
    if matrix.ndim != 2 or matrix.shape[1] < 2 or not matrix.shape[0]:
        raise InputError(f"expected rows of at least 2 columns, got the shape {matrix.shape}", key=_KEY)
    is_dense = isinstance(matrix, np.ndarray)
    entries = matrix if is_dense else matrix.data
    if not (is_good := np.abs(entries) < 1e100).all():
        at = int(np.argmin(is_good))
        row, column = (
            divmod(at, matrix.shape[1]) if is_dense else (each[at] for each in matrix.tocoo().coords)
        )
        raise InputError(f"row {row + 1}, column {column + 1} is blank, infinite or huge", key=_KEY)
    if not entries.any():
        raise InputError("every entry is 0", key=_KEY)


TYPE = ProblemType(MatrixProblem, build)
