"""Plots and tables, drawn from data. Nothing here knows a result class."""
