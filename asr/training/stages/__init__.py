"""The stages of training, from monophones to MMI. `ladder.py` puts them in order: read it first."""
