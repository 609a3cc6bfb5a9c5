"""Read Python functions from their source. They are never run, nor their modules imported."""
