"""The steps that every law shares: reduce, allot, convert, check. `run` strings them together."""
