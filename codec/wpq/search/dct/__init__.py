"""The encoder's search for a DCT tile: grow the tree, fill its table, prune, then settle each block in closed loop."""
