"""What a user typed becomes SI numbers, or is refused."""
