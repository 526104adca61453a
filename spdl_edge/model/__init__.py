"""The paper's mathematics. Times are seconds from an origin that the caller chooses."""
