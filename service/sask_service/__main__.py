from sask_service.cli import main

# Dask's workers import this module again as they start.
if __name__ == "__main__":
    main()
