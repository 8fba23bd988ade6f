"""What a run reads beside ids, times and values. A file that is named after an option declares its input."""
