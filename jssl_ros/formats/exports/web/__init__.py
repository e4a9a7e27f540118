"""The report for a browser. Its figures need Plotly, the extra ``report``."""
