"""From files and DataFrames to checked surveys and sightings."""
