"""Every view of a result, from memory or from the store alike."""
