"""A generated market, and the story that the demo tells with it."""
