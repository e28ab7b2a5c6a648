"""FIX's vocabulary: the tags, the fields' types and the message types."""
