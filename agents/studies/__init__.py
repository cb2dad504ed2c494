"""The work behind `ridehail solve` and `ridehail reproduce`."""
