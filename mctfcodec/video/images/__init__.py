"""Image files, and numbered sequences of them."""
