"""The beam search. Start reading at `search`."""
