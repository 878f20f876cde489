"""Bridges to TuLiP, Gymnasium and PettingZoo."""
