"""The eigenvectors that feedback can give, and the search among them."""
