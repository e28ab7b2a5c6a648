"""The benchmark. Each ratio divides two things that were measured in turn, in the same run."""
