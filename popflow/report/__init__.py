"""Checks and the HTML report."""
