"""The code families, each with the formats that it offers and the SINRs that they need."""
