"""Variables, expressions and games as binary decision diagrams."""
