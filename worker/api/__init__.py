"""What `import wemsettle` gives. The command line asks its questions through it too."""
