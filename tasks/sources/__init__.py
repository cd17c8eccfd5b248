"""Fetching raw files from disks, mirrors and services."""
