"""The public functions: each reads its arguments, and hands a recipe to the pipeline."""
