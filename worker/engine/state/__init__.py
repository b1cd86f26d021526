"""The pages that hold the engine's state. Their names and fields are the stored format."""
