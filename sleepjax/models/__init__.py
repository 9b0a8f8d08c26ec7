"""The architectures, one to a file, and what it takes to save and load them."""
