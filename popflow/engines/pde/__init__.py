"""Reaction-diffusion-taxis systems in a cosine basis, stepped by exponential Runge-Kutta."""
