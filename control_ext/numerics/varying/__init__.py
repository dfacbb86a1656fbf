"""The numerics of time-varying plants: derivatives, the canonical form, and the scan of a span."""
