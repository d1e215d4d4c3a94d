"""Online mixed packing and covering: raise variables to cover each constraint, keep the largest load low."""
