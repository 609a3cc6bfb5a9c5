"""Source text in any supported language, turned into problems."""
