"""Step 2: from a grid to records. Which cell holds which series, under which year and labels."""
