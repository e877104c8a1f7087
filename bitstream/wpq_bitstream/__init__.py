"""Bytes to symbols and back: the container, the range coder, the syntax and its probability models."""
