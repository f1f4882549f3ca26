"""A worn device's recordings and diary, exported as BIDS with a summary."""
