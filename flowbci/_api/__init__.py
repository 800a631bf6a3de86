"""What programs call: the commands as functions, and the objects that run a graph."""
