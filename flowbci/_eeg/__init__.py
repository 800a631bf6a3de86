"""What EEG is: channel names, kinds, sites and units."""
