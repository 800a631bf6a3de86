"""What the nodes that use TCP share."""
