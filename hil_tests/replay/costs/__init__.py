"""What each fault cost one record, measured by deciding it again with and without the fault."""
