"""What a process takes from its machine: settings, secrets, the time and a lock."""
