"""Charts, the report, the dashboard's text and exported files."""
