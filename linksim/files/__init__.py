"""ImportOptions text, spreadsheets and array files, and the files that linksim keeps for itself."""
