"""From a grid to records: which cell holds which series, under which year's label."""
