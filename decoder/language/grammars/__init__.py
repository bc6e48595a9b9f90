"""Readers of grammars, one format a file. `decoder.language.formats` tells which a file needs."""
