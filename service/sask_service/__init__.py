"""The job service: API, store, dispatcher, web page and command line."""
