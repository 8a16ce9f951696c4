"""A user's Python function as a material law: traced once, differentiated by SymPy, and written out as vector code."""
