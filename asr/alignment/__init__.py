"""Forced alignment of real transcripts, of any length, that need not be exactly what was said.

`aligner` runs the steps. A `script` and a `recording` are tied together at a few `anchors`, and `sampling`
sets the costs of a `speaker_model`. Then `windows` finds which words were said, `boundaries` places them
finely, and `results` names the mismatches.
"""
