"""Invertible maps between pixels and coefficients: colour, wavelets, the DCT and prediction."""
