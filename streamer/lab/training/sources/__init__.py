"""The training recordings, and the altered and mixed scenes that are made from them."""
