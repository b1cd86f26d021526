"""The layouts of users' files, each read as events."""
