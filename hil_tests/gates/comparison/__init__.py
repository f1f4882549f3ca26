"""Two reports side by side. docs/bench/budgets.md has the rules."""
