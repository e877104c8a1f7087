"""The files of bitstream/conformance/: how they are made, and how a decoder is held to them."""
