"""Models of which character comes next. Each works on lower-case text with plain spaces."""
