"""Raw radar bytes on a computer: where they come from, and what they say."""
