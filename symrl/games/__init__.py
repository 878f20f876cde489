"""Games as plain data: who may do what. Nothing here knows of BDDs."""
