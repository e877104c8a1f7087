"""Two-channel filter banks: what they are, the named ones, their coding gain, and in `design` how to make new ones.

Only the names in a module's `__all__` are public. Decoding needs `taps`, `bank`, `syntax` and `subbands`, on which
`wpq.transforms` stands. `gain` and `design` stand on the transforms in turn, and on scipy.
"""
