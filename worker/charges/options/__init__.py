"""The options: their inputs, and the results that they issue while they are on."""
