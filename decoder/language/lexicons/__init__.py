"""Readers of lexicons, one format a file. Each gives the lines of the plain format, `WORD PHONE...`."""
