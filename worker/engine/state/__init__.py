"""The pages that hold the engine's state. A change to one needs a new journal format."""
