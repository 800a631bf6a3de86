"""Signal processing that nodes of several categories share."""
