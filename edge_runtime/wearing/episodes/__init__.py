"""What the carer is told of seizures, and of times without monitoring."""
