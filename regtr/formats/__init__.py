"""Users' tables and grids: reading them whatever wrote them, and writing files for other programs."""

from regtr.formats.dataset import Dataset, ReadOptions
from regtr.formats.lattice import Lattice, as_grid
from regtr.formats.placing import sidecars
from regtr.formats.read import is_vector, read_data
from regtr.formats.write import csv_text, write_geotiff, write_grid

__all__ = [
    "Dataset",
    "Lattice",
    "ReadOptions",
    "as_grid",
    "csv_text",
    "is_vector",
    "read_data",
    "sidecars",
    "write_geotiff",
    "write_grid",
]
