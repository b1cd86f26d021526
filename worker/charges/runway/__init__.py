"""The runway shares the cost of Spinning Reserve among generators by their size (Appendix 2).

It gives FSRS for each facility and SR_Share for each participant. Read `shares`, then `columns`.
"""
