"""Formulas in ball arithmetic, rounded once."""
