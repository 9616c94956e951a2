"""When and where: times, frames, the ephemeris, observers and pointings."""
