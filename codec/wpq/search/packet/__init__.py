"""The packet encoder's search: the library of bases, its measures, and the choice of basis and levels."""
