"""Starting, joining and submitting to clusters; batch systems; the dashboard."""
