"""The kinds of tile, each with its encoder beside its decoder."""
