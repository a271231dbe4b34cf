"""The use cases that the library, the commands and the API share. They print nothing, and report to callbacks."""
