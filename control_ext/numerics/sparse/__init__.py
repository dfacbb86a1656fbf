"""A few modes of a large sparse model. Nothing of the size n^2 is formed."""
