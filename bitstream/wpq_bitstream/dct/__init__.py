"""The syntax of a DCT tile: its partition, the choices made for each block, and the blocks' levels."""
