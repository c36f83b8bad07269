"""Self-contained HTML pages: one for a run, one for a comparison."""

from twin.report.comparison import comparison_page
from twin.report.run import run_page

__all__ = ["comparison_page", "run_page"]
