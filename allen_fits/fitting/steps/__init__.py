"""What is particular to a family of current steps: its score, its report and its panels."""
