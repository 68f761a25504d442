"""How kernels are compiled, where work runs (threads, GPUs or a cluster), and where it waits on disk."""
