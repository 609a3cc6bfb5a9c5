"""The search with precise leaves, for margins that are 0 or too thin for binary64."""
