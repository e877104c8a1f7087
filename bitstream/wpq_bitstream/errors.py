"""The one error of the decoding side."""


class DecodeError(ValueError):
    """The data is not a wpq file that this release can decode. The message names the broken rule."""
