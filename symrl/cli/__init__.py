"""The `symrl` command."""
