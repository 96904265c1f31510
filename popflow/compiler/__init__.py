"""Equations to machine code. No other package touches LLVM or the internals of numba."""
