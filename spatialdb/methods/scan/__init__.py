"""Scan statistics: circles, perhaps over stretches of time, that hold more or fewer points than they should.

`prospective` searches the stretches that end today, `retrospective` those of the whole record, and `cases` space alone.
Each ranks its best cylinder among the best of many shuffles, which allows for the whole search.
"""
