"""Forced alignment of real transcripts, of any length, that need not be exactly what was said.

`aligner` runs the steps. A `script` and a `recording` are tied together at a few `anchors`. Between those,
`windows` finds which words were said, and `boundaries` places them finely. `results` names mismatches.
Before that, `sampling` gets to know the speaker, and gives one of `voices`.
"""
