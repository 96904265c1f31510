"""XPPAUT's `.ode` files -> studies: lines, statements, formulas, and then the study's text."""
