"""Figures: dataset in, picture out."""
