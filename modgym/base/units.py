"""Conversions between units."""

M_PER_MILE = 1609.344
KM_PER_MILE = M_PER_MILE / 1000
KPH_PER_M_PER_S = 3.6
HOUR_S = 3600
DAY_S = 86_400
