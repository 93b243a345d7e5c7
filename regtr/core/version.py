"""The version, in a module of its own so that no package has to import the top-level one."""

__version__ = "1.2.0"
