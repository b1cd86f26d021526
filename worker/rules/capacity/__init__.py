"""Chapter 4: Capacity Credits, and their refunds and rebates."""
