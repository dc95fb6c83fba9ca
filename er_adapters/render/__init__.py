"""Private: results as SVG, HTML and plots."""
