"""Self-contained HTML pages: one for a run, one for a comparison."""

from __future__ import annotations

from html import escape

from twin.comparison import Comparison
from twin.result import Result
from twin.tables import comparison_text

__all__ = ["comparison_page", "run_page"]


def run_page(result: Result) -> str:
    return _page("Run report", repr(result))


def comparison_page(comparison: Comparison) -> str:
    return _page("Comparison", comparison_text(comparison))


def _page(title: str, text: str) -> str:
    return f'<!doctype html><meta charset="utf-8"><title>{title}</title><h1>{title}</h1><pre>{escape(text)}</pre>'
