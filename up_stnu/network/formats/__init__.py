"""Network files: CSTNU Tool's GraphML, its plain text, and HEATlab's JSON."""
