"""Whole training by Kaldi's own command-line programs, as a peer for `voicefit train`.

- `inputs` writes our data, lexicon and grammar as the text files that Kaldi reads.
- `ladder` trains, with the steps and the default settings of the scripts in Kaldi's `egs`.
- `decoding` tests the model.
- `comparison` times those and `voicefit train`, and reports.
"""
