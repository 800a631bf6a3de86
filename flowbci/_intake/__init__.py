"""The one way in. A reader or a driver reports what its source says, and the rules here settle
what each channel is, what the rate is, what was lost and what the markers are."""
