"""What a node is: its ports, its parameters and its roles."""
