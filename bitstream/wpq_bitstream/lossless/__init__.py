"""The syntax of a lossless tile: a header, then subbands whose samples are predicted by local least squares."""
