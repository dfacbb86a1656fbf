"""Dense linear algebra: factorisations, the staircase form, sets of poles, descent."""
