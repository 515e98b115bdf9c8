pytest_plugins = ["support.service_fixtures"]
