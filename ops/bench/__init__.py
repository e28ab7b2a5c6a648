"""The benchmark. Each ratio divides two things that were measured in the same run."""
