"""Emissivity, albedo, sunlight and the phase function against wavelength."""
