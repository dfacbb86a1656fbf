"""What a call borrows from the process: the terminal for its progress, and the BLAS threads."""
