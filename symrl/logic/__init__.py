"""Formulas: parse, type-check, classify, and translate to monitors."""
