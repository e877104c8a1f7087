"""The methods that design a filter bank, or a tree for one. Decoding needs none of them."""
