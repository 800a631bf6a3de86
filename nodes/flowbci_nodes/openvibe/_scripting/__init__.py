"""What the Lua and Python boxes are made of."""
