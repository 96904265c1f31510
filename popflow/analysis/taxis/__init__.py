"""Analyses of reaction-diffusion-taxis models."""
