"""Clean: data checks, gaps, outliers and capacity."""
