"""The training recordings, and the augmented scenes that are made from them."""
