"""Fetch: raw files from disks, mirrors and services, and their snapshots."""
