"""Fixtures for the tests of reports."""

import html
import re

import pytest


@pytest.fixture
def page(tmp_path):
    """A function that writes a result's report, and returns its words."""

    def words(result, **options):
        result.report(tmp_path / "report.html", **options)
        text = re.sub(r"(?s)<style.*?</style>|<[^>]*>", " ", (tmp_path / "report.html").read_text(encoding="utf-8"))
        return " ".join(html.unescape(text).split())

    return words
