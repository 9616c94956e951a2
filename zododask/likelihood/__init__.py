"""χ², normal equations and binned sums over blocks of selected samples."""
