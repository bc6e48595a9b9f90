"""Readers for transcripts, one format a file.

`beside` tells apart the files that stand beside one recording, and `listings` those that hold the words of
many utterances.
"""
