"""Each screen has its `layout`, and `connect` gives it its contents and its actions."""
