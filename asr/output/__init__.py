"""Results as text, JSON, CTM, TRN, TextGrid and subtitles, and the web page for checking alignments."""
