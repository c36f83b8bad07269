"""Read the files that people have: publishers' downloads, spreadsheets and plain tables."""

from scenarios.files.join import load_table
from scenarios.files.source import Source

__all__ = ["Source", "load_table"]
