"""Maps of density, and abundance in any polygon. All but `charts` import the extra `gis`."""
