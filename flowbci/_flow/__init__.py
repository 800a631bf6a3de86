"""What flows: the streams and their descriptions, time, labels, and a recording of them."""
