"""The five steps of a sitting, each a page of the window."""
