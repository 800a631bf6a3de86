"""The mathematics of the Reconvolution node. A tick is a sample on the clock of the codes."""
