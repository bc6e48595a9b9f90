"""Recognition of live audio, which comes in blocks and has no marks between its utterances."""
