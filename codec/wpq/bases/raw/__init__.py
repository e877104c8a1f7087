"""Samples stored as they are, for tiles that nothing compresses."""
