"""Small things that the rest shares: array types, text encodings, and writing files safely.

It imports only `errors`.
"""
