"""Typed specifications of models, scans and checks."""
