"""Pictures of validations and networks, and the HTML page. Only the files that draw import matplotlib."""
