"""Stand-ins for the parts of the Open edX platform that openedx-authz imports."""
