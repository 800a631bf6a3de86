"""OpenViBE's streams, as its files and its Acquisition Server carry them."""
