"""The report: one page that works offline. Only `page` loads Jinja and Plotly."""
