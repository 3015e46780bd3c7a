"""Step 3: from a series' records to one value for each year. Nothing here knows a layout."""
