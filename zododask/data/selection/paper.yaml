# The cuts of San, Bonato et al. (Cosmoglobe DR2 III), as dates of the cryogenic mission,
# 11 December 1989 to 21 September 1990. The flags are the store's default ones.
thin: 8
start: 1989-12-18  # without the first week
by_band:
  dirbe-1.25, dirbe-2.2, dirbe-3.5:
    end: 1990-09-07  # without the last two weeks
    min_galactic_latitude: 45
  dirbe-4.9, dirbe-12, dirbe-25, dirbe-60, dirbe-100:
    end: 1990-08-22  # without the last 30 days
