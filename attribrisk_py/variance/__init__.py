"""Variance engines. None of them knows which model or question it serves."""
