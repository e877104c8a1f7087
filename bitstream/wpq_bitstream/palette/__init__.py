"""The syntax of a palette tile: each pixel is one of a few guesses from the picture so far, or else is spelt out."""
