"""What the encoder chose for a file: as plain data, as an overlay on the picture, and as an HTML page."""

from wpq.inspection.overlay import draw_overlay
from wpq.inspection.page import render_page
from wpq.inspection.tree import read_tree

__all__ = ["draw_overlay", "read_tree", "render_page"]
