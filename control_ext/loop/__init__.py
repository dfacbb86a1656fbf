"""What a design returns: the closed loop, its report, and the form in which they are stored."""
