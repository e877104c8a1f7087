"""The encoder's decisions: one tree pruner, one search for the slope λ, and the quantisers. Decoding never imports it."""
