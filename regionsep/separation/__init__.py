"""Running a separator over a recording of any rate and length, and mixing its stems."""
