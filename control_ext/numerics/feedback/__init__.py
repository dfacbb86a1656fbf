"""The law, and what the loop that it closes does."""
