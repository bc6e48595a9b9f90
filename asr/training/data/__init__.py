"""The training set on disk: shards of utterances, and their copies in other voices, rooms and noises."""
