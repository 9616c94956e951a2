"""What zododask adds to xarray: the accessor `.zd`, and grouping and saving that leave the times unloaded."""
