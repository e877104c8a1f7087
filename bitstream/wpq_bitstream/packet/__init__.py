"""The syntax of a packet tile: its tree map, and the coefficients of its bands with their contexts."""
