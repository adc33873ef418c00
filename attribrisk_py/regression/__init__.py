"""Attributable risks from individual data: `attribrisk`, `from_fit` and their `Result`."""
