"""What to change: where a program's error comes from, and how few bits it can do with."""
