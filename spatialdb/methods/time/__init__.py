"""Time: periods, the precision of dates, what a record covers, and blocks that may be taken as independent."""
