"""Pass or fail: budgets, the verdict, JUnit XML, and the comparison of two reports."""
