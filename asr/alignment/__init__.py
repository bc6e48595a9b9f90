"""Forced alignment: the times of a known transcript."""
