# Dask's settings in the image and on the one-machine hub. Local workers have the same.
distributed:
  adaptive:
    # A pass over the data is short, so adaptive scaling asks for enough workers to finish one in a second.
    target-duration: 1s
  nanny:
    pre-spawn-environ:
      # With Dask's default of 64 kB, each temporary array is new memory from the system, and page faults cost time.
      # Arrays over 1 MB, such as blocks, still come from the system, so that a spilled block's memory is returned.
      MALLOC_TRIM_THRESHOLD_: 16777216
      MALLOC_MMAP_THRESHOLD_: 1048576
  worker:
    memory:
      # Blocks go to disk early, which leaves room for the libraries and for one block's work.
      target: 0.4
      spill: 0.65
    profile:
      enabled: false
