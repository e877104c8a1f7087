"""Lossless tiles: the best reversible wavelet-packet basis, with adaptive prediction inside each band."""
