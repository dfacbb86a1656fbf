"""Static gains on fewer signals than states."""
