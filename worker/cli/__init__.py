"""The wemsettle command, one file a subcommand."""
