"""What a design returns: the closed loop, its report and its plots."""
