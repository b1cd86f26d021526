"""Output is results as people and programs take them: text, JSON Lines, or a table.

results -> Arrow tables -> CSV, Parquet or Python
"""
