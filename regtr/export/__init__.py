"""A stored gravity result as files for a GIS or a spreadsheet."""

from regtr.export.files import export

__all__ = ["export"]
