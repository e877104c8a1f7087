"""Between the public functions and the tile coders: a whole image to a file, and back."""
