"""The encoder's decisions: one tree pruner, one search for the slope λ, the trellis. Decoding never imports it."""
