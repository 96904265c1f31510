"""The name under which copies of the first release's rules run `job_client`."""

from popflow.workflow.job_client import main

if __name__ == "__main__":
    main()
