"""Declaring, checking and reading the settings that nodes of several categories have."""
