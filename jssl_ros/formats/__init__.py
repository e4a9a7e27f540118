"""Files in and out: tables, bags, exports and plots."""
