"""Palette tiles: exact coding for graphics, text, masks and other pictures made of few colours or of repeats."""
