"""What the readers of label files share: lines, tables, times and names."""
