"""The screen of the person in the cap, which is drawn by a process of its own."""
