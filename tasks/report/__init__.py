"""Report: charts, pages and exported files."""
