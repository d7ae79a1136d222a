"""Where points are computed: in this process, in local ones, or on an executor or a cluster."""
