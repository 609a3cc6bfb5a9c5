"""What earlier releases wrote: their checkers, their statements, and how to migrate a proof."""
