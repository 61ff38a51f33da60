"""Conversions between units."""

M_PER_MILE = 1609.344
KM_PER_MILE = M_PER_MILE / 1000
DAY_S = 86_400
