"""State-PID feedback."""
