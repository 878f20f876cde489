"""The product, its solution, reactive safety and permissive strategies."""
