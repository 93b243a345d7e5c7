"""Recognize a file by its content and hand it to its reader."""

import io
import re
import struct
import zipfile
from contextlib import suppress
from pathlib import Path

from regtr.core.text import LEGACY_ENCODING, decode, guess_encoding
from regtr.errors import InputError
from regtr.formats import grids, placing, raster, vector
from regtr.formats.binary import arrays, matlab, netcdf, netcdf_file
from regtr.formats.blanks import settle_blanks
from regtr.formats.dataset import Dataset, ReadOptions, Wanted, parsing
from regtr.formats.matrix_text import OCTAVE, is_octave, octave_variables
from regtr.formats.packing import ZIP_SIGNATURES, load_bytes
from regtr.formats.signs import settle_signs
from regtr.formats.tables.spreadsheet import read_xlsx
from regtr.formats.tables.text import read_table
from regtr.formats.where import keep_where

_DEFAULTS = ReadOptions()
_CONVERT = "Convert it with `gdal_translate -of GTiff`"
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or encrypted Excel workbook. Save it as plain .xlsx or as CSV",
    b"EHFA_HEADER_TAG": f"an Erdas Imagine grid. {_CONVERT}",
    b"DatasetHeader Begin": f"an ER Mapper grid. {_CONVERT}",
    b"ENVI\n": f"an ENVI grid's header. {_CONVERT}",
    b"ENVI\r": f"an ENVI grid's header. {_CONVERT}",
    b"SQLite format 3": "an SQLite database, but no GeoPackage. Export it as one, or as CSV",
    b"PAR1\x15": "a Parquet table. Save it as CSV",
    b"Octave-1-": "in Octave's own binary format. Save it with `save -v7` or `save -text`",
    b"%PDF-": "a PDF document. Save the table as CSV",
    b"version https://git-lfs": "a Git LFS pointer, not the data. Fetch it with `git lfs pull`",
}
_CODE_PAGES = (LEGACY_ENCODING, "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "cp949", "cp950")
_CODE_PAGES_OF_DOS_AND_MAC = ("cp850", "cp866", "mac_roman")


def read_data(path: Path, columns: Wanted, options: ReadOptions = _DEFAULTS) -> Dataset:
    """Read the columns that play the given roles from a table, a grid or a file of arrays.

    `columns` maps each role ("x", "y", "t", "value", "sigma", "height", "depth", "elevation", "minimum") to a
    column's name, its number from 1, or None to have it found. Whatever is wrong with the file raises
    `InputError`.
    """
    try:
        raw = load_bytes(Path(path))
        beside = placing.sidecars(Path(path))
        binary = _read_binary(raw, columns, options, beside)
        dataset = binary or _read_text(raw, columns, options)
        if options.rows and dataset.lines is None:
            raise InputError(f"`data.rows` counts a table's lines, and this {dataset.format} has none.")
        if options.where:
            keep_where(dataset, options.where)
        if "y" in columns:
            placing.place(dataset, beside, options.crs)
        # A table has already told its literal NaNs from its empty cells.
        nan_is_blank = not binary or "y" in columns or dataset.lines is not None
        return settle_signs(settle_blanks(dataset, options, nan_is_blank), columns)
    except InputError as error:
        error.file = str(path)
        raise


def is_vector(path: Path) -> bool:
    """Whether the file holds points, lines or polygons, and so has coordinates besides its columns."""
    with suppress(InputError):
        return vector.kind_of(load_bytes(path)) is not None
    return False


def _read_binary(raw: bytes, wanted: Wanted, options: ReadOptions, beside: dict[str, Path]) -> Dataset | None:
    """The data of a binary format, or None if the file has no known signature."""
    if raw.startswith(netcdf_file.SIGNATURES):
        return netcdf.read_netcdf(raw, wanted, options)
    if raw.startswith(raster.TIFF_SIGNATURES):
        return raster.read_geotiff(raw, wanted, beside)
    if kind := vector.kind_of(raw):
        return vector.read_vector(raw, kind, wanted, options, beside)
    if _is_geosoft(raw):
        raise InputError("this is a Geosoft binary grid. Export it from Oasis montaj as GXF or GeoTIFF.")
    if matlab.is_mat(raw):
        with matlab.opened(raw) as (kind, variables):
            return arrays.from_variables(variables, kind, wanted, options)
    if raw.startswith(b"DSBB"):
        return grids.read_surfer6(raw, wanted)
    if raw.startswith(b"DSRB"):
        return grids.read_surfer7(raw, wanted)
    if raw.startswith(ZIP_SIGNATURES):
        with parsing("workbook or archive"), zipfile.ZipFile(io.BytesIO(raw)) as archive:
            members = archive.namelist()
        if "xl/workbook.xml" in members:
            return read_xlsx(raw, wanted, options)
    if raw.startswith((arrays.NPY_SIGNATURE, *ZIP_SIGNATURES)):
        with arrays.numpy_variables(raw) as (kind, variables):
            return arrays.from_variables(variables, kind, wanted, options)
    refuse_unread(raw)
    return None


def refuse_unread(raw: bytes) -> None:
    for signature, what in _UNREAD.items():
        if raw.startswith(signature):
            raise InputError(f"this is {what}.")


def _is_geosoft(raw: bytes) -> bool:
    """It has no signature, but starts with a value's size and sign, the grid's shape, and its sense."""
    if len(raw) <= 512:
        return False
    size, sign, across, along, sense = struct.unpack_from("<5i", raw)
    return size & ~1024 in (1, 2, 4, 8) and 0 <= sign <= 3 and min(across, along) > 1 and abs(sense) == 1


def _read_text(raw: bytes, wanted: Wanted, options: ReadOptions) -> Dataset:
    page = None
    if not options.encoding and guess_encoding(raw) == LEGACY_ENCODING:
        page = _code_page(raw, wanted)
    text = decode(raw, None, options.encoding or (None if page == LEGACY_ENCODING else page))
    head = text[:20_000]
    if re.match(r"\s*DSAA\s", head):
        return grids.read_surfer_ascii(text, wanted)
    if grids.ESRI_LINE.match(head) and re.search(r"(?im)^[ \t]*ncols\s", head):
        return grids.read_esri(text, wanted)
    if grids.ICGEM_END.search(head) or re.match(r"\s*generating_institute\s", head):
        return grids.read_icgem(text, wanted)
    if reader := raster.text_reader(head):
        return reader(text, wanted)
    if is_octave(head) and not (options.rows or options.skip_rows):
        with parsing(OCTAVE):
            variables = octave_variables(text)
            if len(variables) > 1 or "type: matrix\n# rows:" not in head:  # which is a table too, with lines
                return arrays.from_variables(variables, OCTAVE, wanted, options)
    if re.match(r"\s*<(?:!doctype|html|\?xml)", head, re.IGNORECASE):
        raise InputError("this is a web page or XML, not a table. If it was downloaded, fetch the raw file.")
    dataset = read_table(text, wanted, options)
    if page:
        dataset.notes.append(f"The file is not UTF-8 and was read as {page}. `data.encoding` names another.")
    return dataset


def _code_page(raw: bytes, wanted: Wanted) -> str:
    """The code page in which the file has the column names that the user gave. Numbers are alike in all."""
    names = [name.casefold() for name in wanted.values() if isinstance(name, str) and not name.isascii()]
    for page in _CODE_PAGES + _CODE_PAGES_OF_DOS_AND_MAC if names else ():
        with suppress(UnicodeDecodeError):
            head = raw.decode(page)[:100_000].casefold()
            if all(name in head for name in names):
                return page
    return LEGACY_ENCODING
