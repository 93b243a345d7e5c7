"""What a matrix and a user's function share: a map from a vector or an image to data in its own order."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from regtr.config.measurement import DataSet, Measurement, one_or_several, unknowns_in
from regtr.config.problem import CurveData, DataFile, FieldFile, LineGrid, ValuesOrFile
from regtr.config.values import Size, shown
from regtr.core.interpolation import picking
from regtr.core.operator import Array, Operator
from regtr.core.space import Space
from regtr.errors import InputError
from regtr.formats.matrices import TEXT, Fits, Matrix, needs_no_table, read_matrix
from regtr.formats.matrix_text import MARKET, OCTAVE
from regtr.model.signal import Family
from regtr.problems.assembly import assemble
from regtr.problems.base import Context, Problem, Start, Unknowns, nodes_between
from regtr.problems.capacity import require_vectors
from regtr.problems.measured import Columns, Source, complete_rows, read_block, select, with_limits
from regtr.problems.signals import numbers_of
from regtr.problems.window import window_rows

LINE = {"solution": ("x", ""), "data": ("y", ""), "s": ("s", ""), "t": ("t", "")}
_IMAGE = {
    "solution": ("value", ""),
    "data": ("data", ""),
    "x": ("column", ""),
    "y": ("row", ""),
    "t": ("t", ""),
}
_WIDEST_TABLE = 4  # columns: t, value, imaginary and sigma. Anything wider may be an image


def _two_sizes(value: Any) -> Any:
    if not isinstance(value, list) or len(value) != 2:
        raise ValueError(f"expected an image's [rows, columns], got {shown(value)}")
    return value


class VectorProblem(Measurement):
    true_solution: ValuesOrFile | None = None  # type: ignore[assignment]
    """Also `{file: ...}`: a vector or an image, with `value` naming a variable or a column."""
    initial_guess: ValuesOrFile | None = None  # type: ignore[assignment]
    """Also such a file."""
    shape: Annotated[list[Size], Field(min_length=2, max_length=2), BeforeValidator(_two_sizes)] | None = None
    """`[rows, columns]`: the unknowns form an image. Formulas then use column `x` and row `y`, from 0."""
    grid: LineGrid = Field(default_factory=LineGrid)
    """`n` and `s` place the unknowns, for formulas in `s`; `t` places synthetic data."""
    data: one_or_several(DataSet) | None = None  # type: ignore[valid-type]
    """Measured data, in the model's order: a table, or an image (.npy, .mat, CSV, PNG, TIFF, JPEG).
    Or a list of data sets of the same unknown."""

    @model_validator(mode="before")
    @classmethod
    def _rows_joined(cls, block: Any) -> Any:
        """An image may be written as a list of its rows."""
        for key in ("true_solution", "initial_guess") if isinstance(block, dict) else ():
            rows = block.get(key)
            if isinstance(rows, list) and rows and all(isinstance(row, list) for row in rows):
                if any([len(rows), len(row)] != block.get("shape") for row in rows):
                    raise InputError("is a list of rows, whose number and length `shape` must state", key=key)
                block = {**block, key: [value for row in rows for value in row]}
        return block

    @model_validator(mode="after")
    def _sizes_are_the_models(self) -> Self:
        if self.grid.m is not None or self.data_refinement > 1:
            key = "data_refinement" if self.grid.m is None else "grid.m"
            raise InputError("your function or matrix decides this; remove the key", key=key)
        if self.shape and self.grid.n not in (None, n := math.prod(self.shape)):
            raise InputError(f"`shape` makes it {n:,}; remove this key", key="grid.n")
        return self


@dataclass(frozen=True)
class Model:
    operator: Operator
    is_complex: bool
    form: tuple[int, ...] = ()  # of its values, where it knows one
    is_by_columns: bool = False  # values that form an image come column by column
    family: Family | None = None  # where the operator has unknown parameters

    @property
    def rows(self) -> int:
        """A complex value counts once."""
        return self.operator.shape[0] // (1 + self.is_complex)


def unknowns_of(
    config: VectorProblem, n: int, context: Context, is_ordered: bool = True, is_by_columns: bool = False
) -> Unknowns:
    require_vectors(0, n, "problem.shape" if config.shape else "problem.grid")
    s = nodes_between(config.grid.s or [0.0, 1.0], n, "problem.grid.s")
    space, variables = Space.of(s, is_ordered=is_ordered), {"s": s}
    if config.shape:
        y, x = (np.arange(float(size)) for size in config.shape)
        space, variables = Space.of(y, x), {"x": x, "y": y[:, None], "s": s.reshape(config.shape)}
    known: dict[str, Array] = {}

    def read(block: FieldFile, key: str) -> Array:
        if key not in known:
            values = _read_unknowns(block, space.shape, context, key)
            known[key] = values.reshape(space.shape, order="F" if is_by_columns else "C").ravel()
        return known[key]

    return Unknowns(space, variables, config.constants, read)


def _read_unknowns(block: FieldFile, shape: tuple[int, ...], context: Context, key: str) -> Array:
    for name in sorted(block.model_fields_set & {"x", "y", "unit", "value_unit", "positive"}):
        raise InputError(
            "the values are taken in their order, and as they are; remove it", key=f"{key}.{name}"
        )
    n = math.prod(shape)
    if whole := _whole_array(block, n, context, key, shape):
        announce(whole, block, context)
    values = whole.values.squeeze() if whole else read_block(block, ["value"], context, key).columns["value"]
    if values.shape not in (shape, (n,)):
        raise InputError(f"has the shape {values.shape}, but the unknowns have {shape}", key=key)
    if np.iscomplexobj(values) or not np.all(np.abs(values) < 1e100):
        raise InputError("every value must be a finite real number", key=key)
    return values


def read_array(block: DataFile, variable: str | None, fits: Fits, context: Context, key: str) -> Matrix:
    source = Source(block, context, key)
    try:
        return read_matrix(source.path, variable, source.options, fits)
    except InputError as error:
        error.message = source.with_own_keys(error.message)
        raise


def announce(matrix: Matrix, block: DataFile, context: Context) -> None:
    shape = " × ".join(f"{size:,}" for size in matrix.values.shape)
    context.notes += [f"Read {(context.folder / block.file).name}: {matrix.format}, {shape}.", *matrix.notes]


def vector_problem(
    config: VectorProblem, model: Model, unknowns: Unknowns, start: Start, context: Context
) -> Problem:
    family, m, space = model.family or Family(lambda numbers: model.operator), model.rows, unknowns.space
    form: tuple[int, ...] | None = model.form if len(model.form) == 2 and min(model.form) > 1 else None
    t = np.linspace(*config.grid.t, m) if config.grid.t else np.arange(1.0, m + 1)  # type: ignore[call-overload]
    columns, rows = None, None
    if config.data is not None:
        columns, form = _read(config, config.data, model, form, context)
        columns, t = with_limits(columns, config.data), columns.get("t", t)
    has_places = bool(config.grid.t or (columns and "t" in columns))
    if config.shape is None or has_places or model.is_complex or "imaginary" in (columns or ()):
        form = None
    elif form is None and m == space.weights.size:
        form = space.shape
    if form and model.is_by_columns:
        by_rows = np.arange(m).reshape(form, order="F").ravel()
        family, columns = family.sampled(picking(by_rows, m)), columns and select(columns, by_rows)
    if columns is not None:
        places = {"t": t} if form is None else dict(zip("yx", np.divmod(np.arange(m), form[1]), strict=True))
        rows = _kept(columns, window_rows(config.window, {"value": t, **places}, context), context)
    if columns is not None and rows is not None:
        both = np.r_[rows, m + rows] if model.is_complex else rows
        family, columns, t = (
            family.sampled(picking(both, model.operator.shape[0])),
            select(columns, rows),
            t[rows],
        )

    layout: dict[str, Any] = (
        {"form": form, "slots": rows} if form else {"places": t[:, None] if has_places else None}
    )
    arrays, quantities = {} if form else {"t": t}, LINE
    if config.shape:
        arrays, quantities = arrays | {"y": space.axes[0], "x": space.axes[1]}, _IMAGE
    elif space.is_ordered:
        arrays["s"] = space.axes[0]
    else:
        arrays["s"], quantities = np.arange(1, start.x.size + 1), {**LINE, "s": ("unknown", "")}
    described = {"arrays": arrays, "quantities": quantities, "has_ordered_data": False}
    operator = family.at(numbers_of(unknowns_in(config.parameters)))
    return assemble(
        config, operator, unknowns, start, columns, layout, None, model.is_complex, family, **described
    )


def _kept(columns: Columns, is_inside: Any, context: Context) -> Any:
    """The rows to use; None for all."""
    is_complete = complete_rows(columns)
    if not (is_complete & is_inside).any():
        raise InputError("every value is missing", key="problem.data")
    if missing := np.count_nonzero(~is_complete):
        context.notes.append(
            f"{missing:,} of {is_complete.size:,} rows have a missing value and are left out."
        )
    return None if (is_complete & is_inside).all() else np.flatnonzero(is_complete & is_inside)


def _read(
    config: VectorProblem, block: CurveData, model: Model, form: tuple[int, ...] | None, context: Context
) -> tuple[Columns, tuple[int, ...] | None]:
    """The columns, and the shape that the data have in the file or the model."""
    expected = form or (
        tuple(config.shape) if config.shape and model.rows == math.prod(config.shape) else None
    )
    is_table = (block.t, block.sigma, block.imaginary) != (None, None, None)
    if is_table or (whole := _whole_array(block, model.rows, context, "problem.data", expected)) is None:
        columns = read_block(
            block, ["value"] if block.t is None else ["t", "value"], context, "problem.data"
        ).columns
        require_sizes_agree(model.rows, columns["value"].size, "problem.data")
        return columns, form
    values = whole.values.squeeze()
    require_sizes_agree(model.rows, values.size, "problem.data")
    if values.ndim == 2 and expected and values.shape != expected and (form or values.T.shape == expected):
        raise InputError(f"has the shape {values.shape}, but the model's is {expected}", key="problem.data")
    if np.any(np.abs(values) > 1e100):
        raise InputError("holds infinite or huge values; mark a blank with NaN", key="problem.data")
    announce(whole, block, context)
    parts = {"value": values.real} | ({"imaginary": values.imag} if np.iscomplexobj(values) else {})
    return {
        role: part.ravel("F" if model.is_by_columns else "C") for role, part in parts.items()
    }, values.shape if values.ndim == 2 else form


def _whole_array(
    block: CurveData | FieldFile, m: int, context: Context, key: str, expected: tuple[int, ...] | None
) -> Matrix | None:
    """An image or complex numbers, which no table holds. The table's reader words all other errors."""
    if isinstance(block.value, int) or block.sheet is not None:
        return None
    try:
        found = read_array(block, block.value, lambda shape: math.prod(shape) == m, context, key)
    except InputError:
        if (path := context.inputs.get(f"{key}.file")) and not needs_no_table(path):
            return None
        raise
    if not isinstance(found.values, np.ndarray):  # sparse
        is_whole = math.prod(found.values.shape) == m
        return replace(found, values=found.values.toarray()) if is_whole else None
    if found.format == MARKET or found.format.endswith("picture"):
        return found
    shape = found.values.shape
    is_image = shape == expected or (len(shape) == 2 and min(shape) > _WIDEST_TABLE and m not in shape)
    is_one_line = shape == (1, m) and found.format in (TEXT, OCTAVE) and m > 1
    return found if is_image or is_one_line or np.iscomplexobj(found.values) else None


def require_sizes_agree(returned: int, measured: int, key: str) -> None:
    if returned != measured:
        raise InputError(f"there are {measured:,} values, but the model returns {returned:,}", key=key)
