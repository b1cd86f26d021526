"""A table is rows under a header, from CSV, a workbook, Parquet or a data frame.

    sheet -> header -> stretches of Arrow columns -> a selection of rows, with those at fault marked

Every source becomes the same stretches, so a layout does not know which one it is reading.
"""
