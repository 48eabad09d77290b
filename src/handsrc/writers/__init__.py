"""What every output shares: safe replacement of files, CSV and GeoTIFF."""
