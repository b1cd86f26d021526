"""A capacity refund is what a holder of Capacity Credits pays back for capacity that was out.

The refunds are shared out again as rebates (4.26). Read `holders`, then `assessment`, then
`report`. `balances` and `sweep` carry the rolling windows from day to day.
"""
