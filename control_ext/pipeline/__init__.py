"""The steps that every law shares: reduce, solve, convert, check. `run` strings them together."""
