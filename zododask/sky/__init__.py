"""The sky that is not zodiacal: maps, masks, beams and spectra."""
