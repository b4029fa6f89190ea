"""The HTTP server under the routes: connections, limits, access, and the form of replies."""
