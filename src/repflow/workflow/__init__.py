"""What joins the library to Snakemake: the plan, jobs, provenance and the driver."""
