"""Text normalisation: from text as people write it to the words that may have been said."""
